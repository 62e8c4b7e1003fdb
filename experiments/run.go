package experiments

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/experiments/internal/replay"
	"github.com/parterre-kv/parterre/experiments/internal/report"
	"github.com/parterre-kv/parterre/experiments/internal/scheme"
	"github.com/parterre-kv/parterre/experiments/internal/study"
)

// Outcome holds the chief figures of one row of summary.csv, as means over the runs.
type Outcome struct {
	Scheme   string
	Rho      float64
	Machines int

	JFITouches, JFIRecords                   float64
	MessagesPerMachine, MessagesPerOperation float64
	BusiestShare                             float64 // the busiest machine's messages, over the operations
	RecordsMoved                             float64
	PlanMS                                   float64 // one plan, by the real clock; 0 if there were none
	Rate                                     float64 // the operations a second that real servers reached; 0 if simulated
}

// source is where an experiment's workloads come from.
type source struct {
	cases                  []study.Case // in order of ρ, with Machines left open
	runs                   int          // of each case
	attributes, operations int          // of every workload
	settings               []report.Setting
}

// run tries each of the source's cases on each number of machines, and writes the files.
func (c Config) run(ctx context.Context, machines []int, from func() (source, error), files []report.File[report.Results]) ([]Outcome, error) {
	s, err := c.prepare(machines, from, files)
	if err != nil {
		return nil, err
	}
	machines = slices.Sorted(slices.Values(machines))
	cases, err := c.study(machines, s).Run(ctx)
	if err != nil {
		return nil, err
	}
	return c.conclude(machines, s, cases, files)
}

// prepare finds whatever can be wrong before the work begins.
func (c Config) prepare(machines []int, from func() (source, error), files []report.File[report.Results]) (source, error) {
	if err := c.check(machines); err != nil {
		return source{}, err
	}
	s, err := from()
	if err != nil {
		return source{}, err
	}
	if err := c.checkFit(machines, s); err != nil {
		return source{}, err
	}
	return s, report.Prepare(c.Out, files)
}

func (c Config) conclude(machines []int, s source, cases [][]study.Row, files []report.File[report.Results]) ([]Outcome, error) {
	results := report.Results{Cases: cases, Runs: s.runs, Stretch: c.Stretch, Rate: c.Rate, Command: c.Command, Settings: c.settings(machines, s)}
	if err := report.Write(c.Out, files, results); err != nil {
		return nil, err
	}
	return outcomes(slices.Concat(cases...)), nil
}

func (c Config) study(machines []int, s source) study.Study {
	st := study.Study{Runs: s.runs, Progress: c.Progress, Replay: replay.Config{
		Settings: scheme.Settings{Window: c.Window, Epsilon: c.Epsilon},
		Stretch:  c.Stretch,
	}}
	for _, name := range c.Schemes {
		kind, _ := scheme.Find(name)
		st.Replay.Schemes = append(st.Replay.Schemes, kind)
	}
	for _, next := range s.cases {
		for _, next.Machines = range machines {
			st.Cases = append(st.Cases, next)
		}
	}
	return st
}

func (c Config) settings(machines []int, s source) []report.Setting {
	return slices.Concat([]report.Setting{
		{Name: "Machines", Value: strings.ReplaceAll(strings.Trim(fmt.Sprint(machines), "[]"), " ", ", ")},
		report.Count("Runs of each case", s.runs),
	}, s.settings, []report.Setting{
		report.Count("Operations in a stretch", c.Stretch),
		report.Count("Touches in the quantiles' window", c.Window),
		{Name: "Error ε of quantiles-gk", Value: decimal(c.Epsilon)},
	})
}

func outcomes(rows []study.Row) (all []Outcome) {
	for _, r := range rows {
		o := Outcome{
			Scheme: r.Scheme, Rho: r.Rho, Machines: r.Machines,
			JFITouches: r.JFITouches.Mean(), JFIRecords: r.JFIRecords.Mean(),
			MessagesPerMachine: r.MessagesPerMachine.Mean(), MessagesPerOperation: r.MessagesPerOperation.Mean(),
			BusiestShare: r.BusiestShare.Mean(), RecordsMoved: r.RecordsMoved.Mean(), PlanMS: r.MeanPlanMS(),
		}
		if r.Live {
			o.Rate = r.Rate.Mean()
		}
		all = append(all, o)
	}
	return all
}
