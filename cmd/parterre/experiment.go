package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/experiments"
)

func experimentCommand() *cobra.Command {
	cmd := family(&cobra.Command{
		Use:   "experiment NAME --out DIR",
		Short: "Repeat the papers' experiments",
		Long: `Run an experiment, and write summary.csv and report.html into a folder.

fairness and scale compare partitioning schemes in a simulator. Every scheme gets
the same operations, and apart from measured times one seed gives one result. quiz
counts the traffic of real Basil devices, and cloudlet times the cache over
throttled links.`,
		Example: `  parterre experiment fairness --runs 2 --out results
  parterre experiment scale --help`,
	})
	for _, experiment := range []*cobra.Command{fairnessCommand(), scaleCommand(), quizCommand(), cloudletExperimentCommand()} {
		experiment.Flags().Bool("json", false, "print the rows of summary.csv as JSON")
		cmd.AddCommand(experiment)
	}
	return cmd
}

func fairnessCommand() *cobra.Command {
	c := experiments.DefaultFairness()
	cmd := &cobra.Command{
		Use:   "fairness --out DIR",
		Short: "Measure how evenly each scheme spreads the load",
		Long: `Measure how evenly each scheme spreads touches, records and messages, and what
it moves to do so. The defaults are the paper's whole evaluation, which takes
several minutes. It writes summary.csv, report.html and fairness.svg.`,
		Example: `  parterre experiment fairness --runs 2 --out results
  parterre experiment fairness --machines 16 --rho 0.1,0.9 --schemes cns,quantiles-gk --out results`,
		Args: takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return runSimulation(cmd, &c.Config, printFairness, func() ([]experiments.Outcome, error) { return experiments.Fairness(cmd.Context(), c) })
		},
	}
	cmd.Flags().IntVar(&c.Machines, "machines", c.Machines, "simulate, or with --live start, `N` machines")
	addExperimentFlags(cmd, &c.Config)
	addTrace(cmd, &c)
	addLive(cmd, &c)
	return cmd
}

func scaleCommand() *cobra.Command {
	c := experiments.DefaultScale()
	cmd := &cobra.Command{
		Use:   "scale --out DIR",
		Short: "Measure how each scheme's cost grows with the machines",
		Long: `Measure the load on the busiest machine, and the messages that an operation
takes, as machines are added. It writes summary.csv and report.html.`,
		Example: `  parterre experiment scale --out results
  parterre experiment scale --machines 10,100,1000 --rho 0.1,0.9 --out results`,
		Args: takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return runSimulation(cmd, &c.Config, printScale, func() ([]experiments.Outcome, error) { return experiments.Scale(cmd.Context(), c) })
		},
	}
	cmd.Flags().IntSliceVar(&c.Machines, "machines", c.Machines, "simulate `N[,N]` machines")
	addExperimentFlags(cmd, &c.Config)
	return cmd
}

// runSimulation completes c, which run then reads, and prints the outcomes.
func runSimulation(cmd *cobra.Command, c *experiments.Config, show func(io.Writer, []experiments.Outcome), run func() ([]experiments.Outcome, error)) error {
	withRates := func(w io.Writer, outcomes []experiments.Outcome) {
		show(w, outcomes)
		printRates(cmd.ErrOrStderr(), outcomes, c.Rate)
	}
	return runExperiment(cmd, c.Out, withRates, func(command string, progress func(float64)) ([]experiments.Outcome, error) {
		c.Command, c.Progress = command, progress
		return run()
	})
}

// runExperiment shows the progress of run, which writes into out, and then its outcomes.
func runExperiment[O any](cmd *cobra.Command, out string, show func(io.Writer, []O), run func(command string, progress func(float64)) ([]O, error)) error {
	meter := newMeter(cmd.ErrOrStderr())
	outcomes, err := run(commandLine(cmd), meter.show)
	meter.clear()
	if setting, wrong := errors.AsType[*experiments.SettingError](err); wrong {
		return wrongCallf("--%w", setting)
	}
	if err != nil && errors.Is(err, cmd.Context().Err()) {
		return errors.New("interrupted; no results were written")
	}
	if err != nil {
		return err
	}
	if asJSON, _ := cmd.Flags().GetBool("json"); !asJSON {
		show(cmd.OutOrStdout(), outcomes)
	} else if err := printSummary(cmd.OutOrStdout(), filepath.Join(out, "summary.csv")); err != nil {
		return err
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "The report is", plain(filepath.Join(out, "report.html")))
	return nil
}

// printSummary prints each row as an object, with null for a figure that has no value.
func printSummary(w io.Writer, path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	for i := 1; i < len(rows) && err == nil; i++ {
		object := make(map[string]any)
		for column, cell := range rows[i] {
			switch name := rows[0][column]; {
			case json.Valid([]byte(cell)):
				object[name] = json.RawMessage(cell)
			case name == "scheme", name == "route":
				object[name] = cell
			default:
				object[name] = nil
			}
		}
		err = writeJSON(w, object)
	}
	return err
}

func printFairness(w io.Writer, outcomes []experiments.Outcome) {
	t := table{{"RHO", "SCHEME", "JFI TOUCHES", "JFI RECORDS", "MESSAGES/MACHINE", "RECORDS MOVED", "PLAN MS"}}
	for _, o := range outcomes {
		t.add(fmt.Sprintf("%.4g", o.Rho), o.Scheme, rounded(o.JFITouches, 3), rounded(o.JFIRecords, 3),
			rounded(o.MessagesPerMachine, 0), rounded(o.RecordsMoved, 0), rounded(o.PlanMS, 2))
	}
	t.print(w)
}

func printScale(w io.Writer, outcomes []experiments.Outcome) {
	t := table{{"RHO", "MACHINES", "SCHEME", "BUSIEST SHARE", "MESSAGES/OPERATION"}}
	for _, o := range outcomes {
		t.add(fmt.Sprintf("%.4g", o.Rho), strconv.Itoa(o.Machines), o.Scheme, rounded(o.BusiestShare, 3), rounded(o.MessagesPerOperation, 1))
	}
	t.print(w)
}

func rounded(v float64, decimals int) string { return strconv.FormatFloat(v, 'f', decimals, 64) }
