package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/record"
)

func repartitionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "repartition COLLECTION",
		Short: "Move the cuts between a collection's regions",
		Long: `Move the cuts between a collection's regions, and print the regions once the move
is complete. Reads and writes go on meanwhile.

Without --cuts, the cluster shares out the recent demand, or if there is none,
the records.`,
		Example: `  parterre repartition fleet
  parterre repartition fleet --axis lat
  parterre repartition fleet --axis lon --cuts -97.76,-97.71`,
		Args: takes(1, 1),
	}
	axis := cmd.Flags().String("axis", "", "cut on `ATTR` (default: the cluster's choice)")
	cuts := cmd.Flags().StringSlice("cuts", nil, "cut at `VALUE[,...]`, rising, and one fewer than there are groups")
	return clientCommand(cmd, func(ctx context.Context, c *call, args []string) error {
		collection := c.client.Collection(args[0])
		plan, err := readPlan(ctx, collection, *axis, *cuts)
		if err != nil {
			return err
		}
		d, err := collection.Repartition(ctx, plan)
		if err != nil {
			return err
		}
		if c.json {
			return c.printJSON(d)
		}
		c.printRegions(d)
		return nil
	})
}

// readPlan reads cuts as values of the given axis, or else of today's.
func readPlan(ctx context.Context, collection *client.Collection, axis string, cuts []string) (client.Plan, error) {
	plan := client.Plan{Axis: axis}
	if len(cuts) == 0 {
		return plan, nil
	}
	d, err := collection.Describe(ctx)
	if err != nil {
		return plan, err
	}
	types, err := clientvalue.Types(d)
	if err != nil {
		return plan, err
	}
	if plan.Axis = cmp.Or(axis, d.Axis); plan.Axis == "" {
		return plan, wrongCallf("--cuts needs --axis, as the collection has no axis yet")
	}
	for _, text := range cuts {
		// An unknown axis reads as text, and the server says what is wrong with it.
		v, err := cell.Read(text, types[plan.Axis])
		if err != nil {
			return plan, fmt.Errorf("a cut on %s: %w", record.Quote(plan.Axis), err)
		}
		plan.Cuts = append(plan.Cuts, clientvalue.Of(v))
	}
	return plan, nil
}
