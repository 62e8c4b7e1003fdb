package experiments

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/campus"
	"github.com/parterre-kv/parterre/experiments/internal/report"
)

// maxCloudletClients keeps the headers on a link below one block, by which a
// block that went round it is noticed. Clients that wait long probe their server.
const maxCloudletClients = 60

// CloudletConfig describes the experiment [Cloudlet]. Start from [DefaultCloudlet].
type CloudletConfig struct {
	Out     string // the folder to write into; it is created if need be
	Clients []int  // the sizes of crowd whose throughput to measure
	Runs    int
	// Seed settles the files, and the order in which they are read.
	Seed uint64

	// Command and Progress are as in [Config].
	Command  string
	Progress func(share float64)

	table campus.Table // the paper's, unless a test has set it
}

// DefaultCloudlet returns the crowds and the runs of the CoSMiC paper.
func DefaultCloudlet() CloudletConfig {
	return CloudletConfig{Clients: []int{5, 10, 20, 30, 40}, Runs: 5, Seed: 1}
}

// CloudletOutcome is one case, as a mean over the runs.
type CloudletOutcome struct {
	// Case says in words how the phones reach the bytes, such as "one tier" or "3G".
	Case string
	// HitRatio is the share of the files that the cloudlet had in memory.
	HitRatio float64
	// Clients is the size of a crowd, or 0 where one phone reads blocks in turn.
	Clients int
	// Measured is a crowd's throughput in Mbit/s, or else a round trip in
	// milliseconds. Predicted is what the links' rates alone give for it.
	Measured, Predicted float64
}

// Cloudlet repeats the evaluation in the CoSMiC paper, with real servers and
// clients on loopback, over links that are throttled to the paper's rates. It
// measures round trips against hit ratio for one tier and two, and the throughput
// of crowds, each beside 3G straight to the cloud. It writes summary.csv and
// report.html. A bad setting is a [*SettingError].
func Cloudlet(ctx context.Context, c CloudletConfig) ([]CloudletOutcome, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	if err := report.Prepare(c.Out, report.Cloudlet); err != nil {
		return nil, err
	}
	rows, err := c.measure(ctx)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	var outcomes []CloudletOutcome
	for _, row := range rows {
		outcomes = append(outcomes, CloudletOutcome{row.Line(), row.First, row.Clients, row.Measured().Mean(), row.Predicted()})
	}
	return outcomes, report.Write(c.Out, report.Cloudlet, report.CloudletResults{Rows: rows, Command: c.Command})
}

func (c CloudletConfig) check() error {
	if c.Out == "" {
		return refuse("out", "must name the folder to write the results into")
	}
	return cmp.Or(
		each("clients", c.Clients, func(n int) error { return within("clients", n, 1, maxCloudletClients) }),
		within("runs", c.Runs, 1, maxRuns),
	)
}

func (c CloudletConfig) measure(ctx context.Context) (rows []campus.Row, err error) {
	table, cases := cmp.Or(c.table, campus.Paper), campus.Cases(c.Clients)
	var spent, all time.Duration
	for _, one := range cases {
		rows = append(rows, campus.Row{Case: one, Table: table})
		all += time.Duration(c.Runs) * table.Length(one)
	}
	for run := 0; run < c.Runs && err == nil; run++ {
		err = table.Run(ctx, cases, c.Seed+uint64(run), func(done campus.Case, result campus.Result) {
			row := &rows[slices.Index(cases, done)]
			row.Runs = append(row.Runs, result)
			if spent += table.Length(done); c.Progress != nil {
				c.Progress(float64(spent) / float64(all))
			}
		})
	}
	return rows, err
}
