package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
)

func getCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get COLLECTION ID",
		Short: "Print a record",
		Example: `  parterre get fleet bus-7
  parterre get fleet bus-7 --json
  parterre get photos stop-12 --raw > stop-12.jpg`,
		Args: takes(2, 2),
	}
	raw := cmd.Flags().Bool("raw", false, "print only the opaque value, byte for byte")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		rec, err := c.client.Collection(args[0]).Get(ctx, args[1])
		switch {
		case err != nil:
			return explainRecordFailure(err)
		case *raw:
			_, err = c.stdout.Write(rec.Value)
		case c.json:
			err = c.printJSON(rec)
		default:
			recordTable([]client.Record{rec}).print(c.stdout)
		}
		return err
	})
}
