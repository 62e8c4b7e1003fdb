package replay

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/scheme"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// halves runs the paper's heuristic on two regions.
func halves(stretch int) Config {
	quantiles, _ := scheme.Find("quantiles")
	return Config{Settings: scheme.Settings{Machines: 6, Window: 100}, Schemes: []scheme.Kind{quantiles}, Stretch: stretch}
}

func TestStretchesAreScoredBeforeTheirMove(t *testing.T) {
	ops := []workload.Operation{
		{Record: 0, Values: []float64{0.1}},
		{Record: 1, Values: []float64{0.2}},
		{Record: 2, Values: []float64{0.9}},
		{Ranges: []workload.Range{{Low: 0, High: 0.5}}},
		// The cut moves from 0.5 to 0.2.
		{At: time.Second, Record: 3, Values: []float64{0.15}},
	}
	w := workload.Workload{Attributes: []string{"x"}, IDs: []string{"a", "b", "c", "d"}, Operations: slices.Values(ops)}
	c, done := halves(4), 0
	c.Progress = func(operations int) { done += operations }
	result, err := Run(t.Context(), w, c)
	if err != nil {
		t.Fatal(err)
	}
	score := result.Scores[0]
	want := []Fairness{{0.75*0.9 + 0.25*0.5, 0.9}, {0.5, 1}, {(4*0.8 + 0.5) / 5, (4*0.9 + 1) / 5}}
	near := func(a, b Fairness) bool { return math.Abs(a.Touches-b.Touches)+math.Abs(a.Records-b.Records) < 1e-12 }
	if got := append(score.Stretches, score.Mean); !slices.EqualFunc(got, want, near) {
		t.Errorf("the stretches and their mean are %v, want %v", got, want)
	}
	if result.Operations != 5 || result.Searches != 1 || result.Elapsed != time.Second || done != 5 || score.Moved != 1 {
		t.Errorf("got %+v, with %d reported done and %d records moved", result, done, score.Moved)
	}
	if result, _ = Run(t.Context(), w, halves(5)); result.Scores[0].Plans != 0 {
		t.Error("a plan followed the last stretch")
	}
}

func TestARunStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	c, done := halves(1000), 0
	c.Progress = func(operations int) {
		done += operations
		cancel()
	}
	if _, err := Run(ctx, workload.Paper().Workload(1, 0), c); !errors.Is(err, context.Canceled) || done != reportEvery {
		t.Errorf("got %v after %d operations", err, done)
	}
}
