package campus

import (
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/stats"
)

// Row is the runs of one case.
type Row struct {
	Case
	Table Table
	Runs  []Result
}

// Sample returns one figure of every run.
func (r Row) Sample(of func(Result) float64) (s stats.Sample) {
	for _, run := range r.Runs {
		s.Add(of(run))
	}
	return s
}

// Measured is the round trip in milliseconds or, for a crowd, the throughput of
// its files' bytes in Mbit/s.
func (r Row) Measured() stats.Sample {
	return r.Sample(func(run Result) float64 { return r.figure(run.Took) })
}

// Predicted is what the rates alone give for [Row.Measured].
func (r Row) Predicted() float64 { return r.figure(r.Table.Predict(r.Case)) }

func (r Row) figure(took time.Duration) float64 {
	if r.Clients == 0 {
		return 1000 * took.Seconds()
	}
	return float64(8*r.Blocks()*r.Table.Block) / 1e6 / took.Seconds()
}
