package main

import (
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/experiments"
)

func cloudletExperimentCommand() *cobra.Command {
	c := experiments.DefaultCloudlet()
	cmd := &cobra.Command{
		Use:   "cloudlet --out DIR",
		Short: "Time the cache's tiers over throttled links",
		Long: `Measure the round trip of a block against the hit ratio, for one tier and two, and
the throughput of crowds, each beside 3G straight to the cloud. Real servers run on
loopback, in a temporary folder, behind links with the rates of the CoSMiC paper.
A run takes most of a minute. It writes summary.csv and report.html.`,
		Example: `  parterre experiment cloudlet --runs 1 --out results
  parterre experiment cloudlet --clients 5,10,15,20,25,30,35,40 --out results`,
		Args: takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			defer outliveTerminal(cmd)()
			return runExperiment(cmd, c.Out, printCloudletOutcomes, func(command string, progress func(float64)) ([]experiments.CloudletOutcome, error) {
				c.Command, c.Progress = command, progress
				return experiments.Cloudlet(cmd.Context(), c)
			})
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&c.Out, "out", c.Out, "write the results into `DIR`")
	f.IntVar(&c.Runs, "runs", c.Runs, "repeat each case `N` times")
	f.Uint64Var(&c.Seed, "seed", c.Seed, "draw the files and their order from seed `N`")
	f.IntSliceVar(&c.Clients, "clients", c.Clients, "measure the throughput of `N[,N]` clients")
	return cmd
}

func printCloudletOutcomes(w io.Writer, outcomes []experiments.CloudletOutcome) {
	trips := table{{"CASE", "HITS", "ROUND TRIP MS", "BY THE RATES"}}
	crowds := table{{"CASE", "CLIENTS", "MBIT/S", "BY THE RATES"}}
	for _, o := range outcomes {
		if measured, predicted := rounded(o.Measured, 1), rounded(o.Predicted, 1); o.Clients == 0 {
			trips.add(o.Case, rounded(100*o.HitRatio, 0)+"%", measured, predicted)
		} else {
			crowds.add(o.Case, strconv.Itoa(o.Clients), measured, predicted)
		}
	}
	trips.print(w)
	fmt.Fprintln(w)
	crowds.print(w)
}
