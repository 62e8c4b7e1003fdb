package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
)

func deleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "delete COLLECTION ID",
		Short:      "Delete a record",
		SuggestFor: []string{"rm", "del"},
		Example: `  parterre delete fleet bus-7
  parterre delete locks depot --if-version 12`,
		Args: takes(2, 2),
	}
	ifVersion := cmd.Flags().Uint64("if-version", 0, "delete only if the record is at version `N`")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		var opts []client.Option
		if cmd.Flags().Changed("if-version") {
			opts = append(opts, client.IfVersion(*ifVersion))
		}
		version, err := c.client.Collection(args[0]).Delete(ctx, args[1], opts...)
		if err != nil {
			return explainRecordFailure(err)
		}
		return c.printWrite("deleted", args[1], version)
	})
}
