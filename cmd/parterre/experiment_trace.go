package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/experiments"
)

// A file is shorter than the paper's workload, and one run of it is like the next.
const traceStretch, traceRuns = 2000, 1

// generatorFlags shape the operations that a trace replaces.
var generatorFlags = []string{
	"attributes", "records", "operations", "epochs", "focus",
	"distributions", "uniform-width", "normal-mean", "normal-deviation", "exponential-rate",
}

var columnFlags = []string{"id", "time", "axis"}

// addTrace lets cmd, which runs the experiment c, replay a file.
func addTrace(cmd *cobra.Command, c *experiments.FairnessConfig) {
	cmd.Long += `

With --trace, each row of a file is an update of its id, and the other columns
are attributes. The file is read as an import reads it. The defaults then are
--runs 1, --stretch 2000 and --rho 0. A higher --rho adds made-up searches: narrow
ranges on the axis, near recent updates. --rate overrides the pace of --time.`
	cmd.Example += `
  parterre experiment fairness --trace positions.csv --id vehicle_id --time timestamp --out results`
	f, t := cmd.Flags(), &experiments.Trace{}
	f.StringVar(&t.Name, "trace", "", "replay the rows of `FILE` as updates; - is standard input")
	f.StringSliceVar(&t.ID, "id", nil, "take a trace's ids from `COLUMN[,COLUMN]`")
	f.StringVar(&t.Time, "time", "", "order and pace a trace by the times in `COLUMN`")
	f.StringVar(&t.Axis, "axis", "", "cut a trace on `COLUMN` (default: the latitude, else the first number)")
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withTrace(cmd, t, c, func() error { return run(cmd, args) })
	}
}

// withTrace calls run with c set up for the trace that the flags name, if any.
func withTrace(cmd *cobra.Command, t *experiments.Trace, c *experiments.FairnessConfig, run func() error) error {
	given := cmd.Flags().Changed
	if err := checkTraceFlags(given, t.Name); err != nil {
		return err
	}
	if !given("trace") {
		return run()
	}
	if t.Name == "-" {
		t.Name, t.CSV = "standard input", cmd.InOrStdin()
	} else {
		file, err := os.Open(t.Name)
		if err != nil {
			return err
		}
		defer file.Close()
		t.CSV = file
	}
	if !given("rho") {
		c.Rho = []float64{0}
	}
	if !given("runs") {
		c.Runs = traceRuns
	}
	if !given("stretch") {
		c.Stretch = traceStretch
	}
	t.Paced = given("rate")
	t.Note = func(line string) { fmt.Fprintln(cmd.ErrOrStderr(), printableLines(line)) }
	c.Trace = t
	return run()
}

func checkTraceFlags(given func(flag string) bool, file string) error {
	if !given("trace") {
		if i := slices.IndexFunc(columnFlags, given); i >= 0 {
			return wrongCallf("--%s names a column of a file, so it needs --trace", columnFlags[i])
		}
		return nil
	}
	if i := slices.IndexFunc(generatorFlags, given); i >= 0 {
		return wrongCallf("--%s shapes the generated workload, which --trace replaces", generatorFlags[i])
	}
	if file == "" {
		return wrongCallf("--trace must name a file")
	}
	return nil
}
