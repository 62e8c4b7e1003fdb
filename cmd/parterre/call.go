package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/csvimport/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

// call is what a client command works with.
type call struct {
	client *client.Client
	json   bool
	stdin  io.Reader
	// stdout keeps its first error for Flush, so single writes need no check.
	stdout *bufio.Writer
	stderr io.Writer
}

// clientCommand gives cmd the flags of every client, after its own, and has it
// call action with a connection.
func clientCommand(cmd *cobra.Command, action func(ctx context.Context, c *call, args []string) error) *cobra.Command {
	var (
		c       call
		config  client.Config
		timeout time.Duration
	)
	flags := cmd.Flags()
	flags.StringSliceVar(&config.Addrs, "addr", []string{defaultAddr}, "ask the servers at `HOST:PORT[,...]`")
	flags.BoolVar(&c.json, "json", false, "print JSON")
	flags.DurationVar(&timeout, "timeout", 0, "give up after time `D` (default: 30s for each request)")

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		ctx := cmd.Context()
		if timeout < 0 {
			return wrongCallf("--timeout may not be negative")
		} else if timeout > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, timeout)
			defer cancel()
		}
		if c.client, err = client.New(config); err != nil {
			return wrongCallf("--addr: %w", err)
		}
		defer c.client.Close()
		c.stdin, c.stdout, c.stderr = cmd.InOrStdin(), bufio.NewWriter(cmd.OutOrStdout()), cmd.ErrOrStderr()
		err = cmp.Or(action(ctx, &c, args), c.stdout.Flush())
		if timeout > 0 && errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("gave up after %v: %w", timeout, err)
		}
		return err
	}
	return cmd
}

// printJSON prints doc on one line.
func (c *call) printJSON(doc any) error {
	encoder := json.NewEncoder(c.stdout)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(doc)
}

// notef tells the user something that is no part of the result.
func (c *call) notef(format string, args ...any) {
	_ = c.stdout.Flush() // Keeps the two streams in order on a terminal.
	fmt.Fprintf(c.stderr, format+"\n", args...)
}

// attributeTypes returns no types for a collection that does not exist yet.
func attributeTypes(ctx context.Context, collection *client.Collection) (map[string]record.Type, error) {
	d, err := collection.Describe(ctx)
	if err != nil && !errors.Is(err, client.ErrCollectionNotFound) {
		return nil, err
	}
	return cell.Types(d)
}
