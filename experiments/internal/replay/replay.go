// Package replay shows one workload to several schemes, and scores them.
package replay

import (
	"context"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/scheme"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/partition"
)

// reportEvery is how many operations pass between reports of progress.
const reportEvery = 256

// Config says what to run a workload through.
type Config struct {
	scheme.Settings
	Schemes []scheme.Kind
	Stretch int // how many operations are scored together

	// Progress, unless nil, is told how many more operations are done.
	Progress func(operations int)
}

// Result is the outcome of one run.
type Result struct {
	Operations, Searches int
	Elapsed              time.Duration // on the simulated clock
	Scores               []Score       // in the order of Config.Schemes
}

// Score is how one scheme fared in one run.
type Score struct {
	*scheme.Ledger

	// Stretches has the fairness of each stretch, and Mean their mean, in which
	// a short last stretch counts for less.
	Stretches []Fairness
	Mean      Fairness
}

// AddStretch scores a stretch that has the given share of the operations so far.
func (s *Score) AddStretch(f Fairness, share float64) {
	s.Stretches = append(s.Stretches, f)
	s.Mean.Touches += share * (f.Touches - s.Mean.Touches)
	s.Mean.Records += share * (f.Records - s.Mean.Records)
}

// Fairness holds two of Jain's fairness indexes over a scheme's regions.
type Fairness struct {
	Touches float64 // of a stretch's touches, weighted by its share of searches
	Records float64 // of the records at its end
}

// Run replays w. It fails if a scheme refuses the settings, or ctx ends.
func Run(ctx context.Context, w workload.Workload, c Config) (Result, error) {
	store := workload.NewStore(w)
	var r run
	for _, kind := range c.Schemes {
		s, err := kind.New(c.Settings, store)
		if err != nil {
			return Result{}, fmt.Errorf("%s: %w", kind.Name, err)
		}
		r.schemes, r.Scores = append(r.schemes, s), append(r.Scores, Score{Ledger: s.Ledger()})
	}
	if c.Progress == nil {
		c.Progress = func(int) {}
	}
	for op := range w.Operations {
		// A stretch ends only when another begins: nobody moves after the last.
		if r.stretch.operations == c.Stretch {
			r.score()
			for _, s := range r.schemes {
				s.NextStretch()
			}
		}
		r.apply(store.Apply(op))
		if r.Operations%reportEvery == 0 {
			c.Progress(reportEvery)
		}
		if err := ctx.Err(); err != nil {
			return Result{}, err
		}
	}
	c.Progress(r.Operations % reportEvery)
	if r.Operations > 0 {
		r.score()
	}
	return r.Result, nil
}

type run struct {
	Result
	schemes []scheme.Scheme
	stretch struct{ operations, searches int }
}

func (r *run) apply(step *workload.Step) {
	for _, s := range r.schemes {
		s.Apply(step)
	}
	r.Elapsed = step.At
	r.Operations++
	r.stretch.operations++
	if step.IsSearch() {
		r.Searches++
		r.stretch.searches++
	}
}

// score closes a stretch.
func (r *run) score() {
	rho := float64(r.stretch.searches) / float64(r.stretch.operations)
	weight := float64(r.stretch.operations) / float64(r.Operations)
	for i := range r.Scores {
		s := &r.Scores[i]
		s.AddStretch(Fairness{Touches: s.Touches.WeightedJFI(rho), Records: partition.JFI(s.Records)}, weight)
		clear(s.Touches.Updates)
		clear(s.Touches.Searches)
	}
	r.stretch.operations, r.stretch.searches = 0, 0
}
