package main

import (
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/parterre-kv/parterre/experiments"
)

func quizCommand() *cobra.Command {
	c := experiments.DefaultQuiz()
	cmd := &cobra.Command{
		Use:   "quiz --out DIR",
		Short: "Count the traffic of a class quiz among real devices",
		Long: `Play Basil's case study, a class quiz, with real devices and servers on loopback,
in a temporary folder that is removed at the end. It writes summary.csv and
report.html, with the messages and bytes beside those of the thesis.`,
		Example: `  parterre experiment quiz --out results
  parterre experiment quiz --devices 11,161 --servers 9 --runs 1 --out results`,
		Args: takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			defer outliveTerminal(cmd)()
			return runExperiment(cmd, c.Out, printQuiz, func(command string, progress func(float64)) ([]experiments.QuizOutcome, error) {
				c.Command, c.Progress = command, progress
				return experiments.Quiz(cmd.Context(), c)
			})
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&c.Out, "out", c.Out, "write the results into `DIR`")
	f.IntVar(&c.Runs, "runs", c.Runs, "repeat each quiz `N` times")
	f.Uint64Var(&c.Seed, "seed", c.Seed, "draw the questions and the guesses from seed `N`")
	f.IntSliceVar(&c.Devices, "devices", c.Devices, "play with `N[,N]` devices, the professor's included")
	f.IntVar(&c.Servers, "servers", c.Servers, "start `N` servers")
	return cmd
}

func printQuiz(w io.Writer, outcomes []experiments.QuizOutcome) {
	t := table{{"DEVICES", "MESSAGES", "IN THE THESIS", "BYTES", "IN THE THESIS"}}
	for _, o := range outcomes {
		messages, bytes := "-", "-"
		if o.ThesisMessages > 0 {
			messages, bytes = strconv.FormatInt(o.ThesisMessages, 10), strconv.FormatInt(o.ThesisBytes, 10)
		}
		t.add(strconv.Itoa(o.Devices), rounded(o.Messages, 0), messages, rounded(o.Bytes, 0), bytes)
	}
	t.print(w)
}
