package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/internal/csvimport"
)

func importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import COLLECTION FILE",
		Short: "Load a CSV file into a collection",
		Long: `Load a CSV file, or with - standard input, into a collection. The file is UTF-8,
with commas between cells and a header that names the columns.

Each column becomes an attribute, whose type is the one that the collection has
for it, or else one that holds all its cells. An empty cell is missing. Of the
rows that share an id, the last is kept, or with --time the newest. The whole file
is checked before anything is written.`,
		Example: `  parterre import fleet positions.csv --id vehicle_id --time timestamp
  parterre import storms storms.csv --id name,year
  gzip -dc places.csv.gz | parterre import places -`,
		Args: takes(2, 2),
	}
	var opts csvimport.Options
	cmd.Flags().StringSliceVar(&opts.ID, "id", nil, "take ids from `COLUMN[,COLUMN]` (default: id, else row numbers)")
	cmd.Flags().StringVar(&opts.Time, "time", "", "keep each id's newest row, by the RFC 3339 times in `COLUMN`")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		in, name := c.stdin, "standard input"
		if args[1] != "-" {
			file, err := os.Open(args[1])
			if err != nil {
				return err
			}
			defer file.Close()
			in, name = file, args[1]
		}
		reported := time.Now()
		opts.Progress = func(written, total int) {
			if time.Since(reported) >= 2*time.Second {
				reported = time.Now()
				c.notef("%d of %d records written", written, total)
			}
		}
		summary, err := csvimport.Import(ctx, c.client.Collection(args[0]), in, opts)
		if _, inFile := errors.AsType[*csvimport.InputError](err); inFile {
			return fmt.Errorf("%s: %w", name, err)
		} else if err != nil {
			return err
		}
		if c.json {
			return c.printJSON(summary)
		}
		c.printImport(summary)
		return nil
	})
}

func (c *call) printImport(s csvimport.Summary) {
	columns := table{{"COLUMN", "TYPE"}}
	for _, column := range s.Columns {
		kind := cmp.Or(string(column.Type), "none, since every cell is empty")
		if column.Note != "" {
			kind += ", since " + column.Note
		}
		columns.add(plain(column.Name), kind)
	}
	columns.print(c.stdout)
	fmt.Fprintf(c.stdout, "\nIds from: %s\n", cmp.Or(list(s.ID), "row numbers"))
	fmt.Fprintf(c.stdout, "%s read, %s written, %s superseded", count(s.Rows, "row"), count(s.Written, "record"), count(s.Superseded, "row"))
	if s.Blank > 0 {
		fmt.Fprintf(c.stdout, ", %s skipped", count(s.Blank, "blank row"))
	}
	fmt.Fprintln(c.stdout)
}
