package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/report"
)

func reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report COLLECTION --out DIR",
		Short: "Write a collection's fairness report, as HTML and CSV",
		Long: `Write how evenly a collection's load falls on its regions and servers, now and
over the last ten minutes, and how its cuts have moved.

The folder gets report.html, which needs no other file, and the same figures in
summary.csv, regions.csv, servers.csv, history.csv, decisions.csv and cuts.csv.
Files of these names are replaced.`,
		Example: `  parterre report fleet --out fleet-report`,
		Args:    takes(1, 1),
	}
	out := cmd.Flags().String("out", "", "write into the folder `DIR`, which is made if need be")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		if *out == "" {
			return wrongCallf("--out must name a folder for the report")
		}
		f, err := c.client.Collection(args[0]).Fairness(ctx)
		if err != nil {
			return err
		}
		files, err := report.Write(*out, f)
		if err != nil {
			return fmt.Errorf("--out: %w", err)
		}
		if c.json {
			return c.printJSON(struct {
				client.Fairness
				Files []string `json:"files"`
			}{f, files})
		}
		for _, file := range files {
			fmt.Fprintln(c.stdout, plain(file))
		}
		return nil
	})
}
