package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
)

type watch struct {
	client.Watch
	params params
}

func watchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch COLLECTION [FILTER]",
		Short: "Print records as they enter, change within and leave a filter",
		Long: `Print a line whenever a record enters a filter, changes within it or leaves it,
until interrupted. If a server fails, the watch goes on at another, and no event
is lost or doubled.

"ready" marks that the watch has caught up. "reset" says that history was lost:
the matches then follow afresh. The filter is written as for search.`,
		Example: `  parterre watch fleet 'battery < 20' --initial
  parterre watch fleet 'DWITHIN(position, POINT(-97.74 30.27), 500)' --json
  parterre watch fleet 'driver = ?' --text-param "$name" --duration 1h
  parterre watch fleet 'battery < 20' --after "$token"`,
		Args: takes(1, 2),
	}
	w, flags := &watch{}, cmd.Flags()
	flags.BoolVar(&w.Initial, "initial", false, "begin with the records that match now")
	flags.StringVar(&w.After, "after", "", "go on from the event with this `TOKEN`")
	flags.DurationVar(&w.Duration, "duration", 0, "end after time `D`")
	w.params.addFlags(flags)
	return clientCommand(cmd, w.run)
}

func (w *watch) run(ctx context.Context, c *call, args []string) error {
	if w.Duration < 0 {
		return wrongCallf("--duration may not be negative")
	}
	w.Filter, w.Progress = client.Where(strings.Join(args[1:], ""), w.params...), true
	var token string
	err := c.stream(ctx, func(ctx context.Context) error {
		for event, err := range c.client.Collection(args[0]).Watch(ctx, w.Watch) {
			if err != nil {
				return pointAt(w.Filter.String(), err)
			}
			if err := c.printEvent(event); err != nil {
				return err
			}
			token = event.Token
		}
		return nil
	})
	// Once the reader has gone, there is no telling which events it took.
	if token != "" && !errors.Is(err, errReaderGone) && !errors.Is(err, client.ErrNotFound) {
		c.notef("To go on from here, add --after %s", token)
	}
	return err
}

func (c *call) printEvent(e client.Event) error {
	switch {
	case e.Kind == client.EventProgress:
	case c.json:
		if err := c.printJSON(e); err != nil {
			return err
		}
	case e.Record.ID == "":
		fmt.Fprintln(c.stdout, e.Kind)
	default:
		fmt.Fprintf(c.stdout, "%-6s  %s\n", e.Kind, strings.Join(changeCells(e), "  "))
	}
	return c.stdout.Flush()
}

func changeCells(e client.Event) []string {
	cells := []string{word(e.Record.ID), fmt.Sprint("v", e.Record.Version)}
	if e.Reason != "" {
		cells = append(cells, "("+plain(string(e.Reason))+")")
	}
	if len(e.Record.Attrs) > 0 {
		cells = append(cells, showAttrs(e.Record.Attrs))
	}
	if len(e.Record.Value) > 0 {
		cells = append(cells, showOpaque(e.Record))
	}
	return cells
}
