package experiments

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/experiments/internal/report"
	"github.com/parterre-kv/parterre/experiments/internal/study"
	"github.com/parterre-kv/parterre/experiments/internal/trace"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/internal/record"
)

// maxTraceRho bounds the searches that are made up for each row.
const maxTraceRho = 0.99

// Trace is a CSV file to replay in place of the generator, each row as an update
// of its id. Of the generator's settings, only Rho, Rate and Seed apply to it.
// A Rho above 0 adds searches, since the file has none.
type Trace struct {
	Name string // for messages and the report
	CSV  io.Reader

	ID   []string // the columns of the id; by default one named id, or else the row's number
	Axis string   // by default the latitude, or else the first number, or else the first column
	// Time, unless empty, names a column of RFC 3339 times that orders the rows.
	// They also set the pace, unless Paced leaves that to Rate.
	Time  string
	Paced bool

	// Note, unless nil, is told in a few lines how the file was understood.
	Note func(line string)
}

// traced returns the source of a trace's workloads, with a case for each ρ.
func (c Config) traced(ctx context.Context, from Trace) (source, error) {
	if err := cmp.Or(
		each("rho", c.Rho, func(rho float64) error { return within("rho", rho, 0, maxTraceRho) }),
		within("rate", c.Rate, 1, 1e6),
	); err != nil {
		return source{}, err
	}
	opts := trace.Options{ID: from.ID, Time: from.Time, Axis: from.Axis}
	if from.Time == "" || from.Paced {
		opts.Rate = c.Rate
	}
	t, err := trace.Read(ctx, from.CSV, opts)
	if err != nil {
		return source{}, fmt.Errorf("%s: %w", from.Name, err)
	}
	s := source{runs: c.Runs, attributes: len(t.Attributes), operations: t.Length(slices.Max(c.Rho)), settings: c.traceSettings(from.Name, t, opts)}
	for _, rho := range slices.Sorted(slices.Values(c.Rho)) {
		s.cases = append(s.cases, study.Case{Rho: rho, Workload: func(run int) workload.Workload { return t.Workload(rho, c.Seed, run) }})
	}
	if from.Note != nil {
		for _, setting := range s.settings {
			from.Note(setting.Name + ": " + setting.Value)
		}
	}
	return s, nil
}

func (c Config) traceSettings(name string, t *trace.Trace, opts trace.Options) []report.Setting {
	order, pace := "as in the file", "on the file's own clock"
	if opts.Time != "" {
		order = "by " + record.Quote(opts.Time)
	}
	if opts.Rate > 0 {
		pace = "at " + decimal(opts.Rate) + " operations a second"
	}
	axis := t.Attributes[t.Axis]
	settings := []report.Setting{
		{Name: "Trace", Value: name},
		report.Count("Rows", t.Rows()),
		report.Count("Records", len(t.IDs)),
		{Name: "Ids from", Value: cmp.Or(strings.Join(t.IDColumns, ", "), "row numbers, so every row makes a new record")},
		report.Count("Attributes", len(t.Attributes)),
		{Name: "Axis", Value: fmt.Sprintf("%s (%s)", record.Quote(axis.Name), axis.Type)},
		{Name: "Order", Value: order + ", " + pace},
	}
	for _, warning := range t.Warnings {
		settings = append(settings, report.Setting{Name: "Warning", Value: warning})
	}
	if slices.Max(c.Rho) > 0 {
		settings = append(settings, report.Setting{Name: "Searches", Value: fmt.Sprintf(
			"made up from seed %d; each asks for %d%% of the file's rows on the axis, around one of the last %d replayed",
			c.Seed, trace.SearchPercent, trace.RecentRows)})
	}
	return settings
}
