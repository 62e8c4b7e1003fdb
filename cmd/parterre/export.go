package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/exporter"
	"github.com/parterre-kv/parterre/internal/rows"
)

type export struct {
	format rows.Format
	bom    bool
	params params
}

func exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export COLLECTION [FILTER]",
		Short: "Write records as CSV, JSON Lines or GeoJSON",
		Long: `Write the records that match a filter, or all, to standard output in order of id.
The format is CSV, or with --json JSON Lines. An import of any format gives the
same records back, and CSV is safe to open in a spreadsheet.`,
		Example: `  parterre export fleet > fleet.csv
  parterre export fleet 'battery < 20' --format geojson > low.geojson
  parterre export fleet --format jsonl | gzip > fleet.jsonl.gz`,
		Args: takes(1, 2),
	}
	var e export
	choiceVar(cmd.Flags(), &e.format, "format", "write", rows.CSV, rows.JSONLines, rows.GeoJSON)
	cmd.Flags().BoolVar(&e.bom, "bom", false, "start CSV with a byte-order mark, by which Excel knows UTF-8")
	e.params.addFlags(cmd.Flags())
	return clientCommand(cmd, e.run)
}

func (e *export) run(ctx context.Context, c *call, args []string) error {
	if c.json {
		e.format = cmp.Or(e.format, rows.JSONLines)
	}
	if e.format = cmp.Or(e.format, rows.CSV); e.bom && e.format != rows.CSV {
		return wrongCallf("--bom is only for CSV")
	}
	collection := c.client.Collection(args[0])
	d, err := collection.Describe(ctx)
	if err != nil {
		return err
	}
	query := client.Query{Filter: client.Where(strings.Join(args[1:], ""), e.params...), PageSize: api.MaxPage}
	records := collection.Records(ctx, query)

	out := &exportWriter{w: c.stdout, terminal: isTerminal(c.out), bom: e.bom}
	var n int
	switch e.format {
	case rows.JSONLines:
		n, err = exporter.JSONLines(out, records)
	case rows.GeoJSON:
		n, err = exporter.GeoJSON(out, d, records)
	default:
		n, err = exporter.CSV(out, d, records)
	}
	switch {
	case err != nil && n > 0:
		return fmt.Errorf("the output is incomplete: %w", err)
	case err != nil:
		return pointAt(query.Filter.String(), err)
	case isTerminal(c.stderr):
		c.notef("%s exported", count(n, "record"))
	}
	return nil
}

// exportWriter takes whole lines. They stay exact, except on a terminal, which
// would obey some characters.
type exportWriter struct {
	w             io.Writer
	terminal, bom bool
}

func (e *exportWriter) Write(line []byte) (int, error) {
	text := string(line)
	if e.terminal {
		text = printableLines(text)
	} else if e.bom {
		text, e.bom = "\ufeff"+text, false
	}
	_, err := io.WriteString(e.w, text)
	return len(line), err
}
