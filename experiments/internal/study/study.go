// Package study repeats runs, several at a time, and averages their scores.
package study

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/experiments/internal/replay"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// Case is one setting in which the schemes are compared.
type Case struct {
	Rho      float64 // the workload's share of searches, as a label
	Machines int
	// Workload returns a run's workload. All must be equally long, and several
	// may be read at once.
	Workload func(run int) workload.Workload
}

// Study is a number of runs of each case.
type Study struct {
	Cases  []Case
	Runs   int
	Replay replay.Config // each case sets its Machines

	// Progress, unless nil, is told the share of the work that is done. Its
	// calls do not overlap.
	Progress func(share float64)
}

// Run returns, for each case, a row for each scheme. Apart from measured times,
// they do not depend on how many runs went at once.
func (s Study) Run(ctx context.Context) ([][]Row, error) {
	t := &tally{Study: s, early: map[int]replay.Result{}}
	for _, c := range s.Cases {
		var rows []Row
		for _, kind := range s.Replay.Schemes {
			rows = append(rows, Row{Scheme: kind.Name, Rho: c.Rho, Machines: c.Machines})
		}
		t.rows = append(t.rows, rows)
	}
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for job := 0; job < t.jobs() && running.Err() == nil; job++ {
		group.Go(func() error { return t.run(running, job) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return t.rows, nil
}

// tally adds up jobs, which are numbered by run and then by case.
type tally struct {
	Study

	mu    sync.Mutex
	rows  [][]Row
	added int                   // jobs go into rows in order, since rounding depends on it
	early map[int]replay.Result // those that finished before their turn
	done  float64               // jobs, with fractions
}

func (t *tally) jobs() int { return t.Runs * len(t.Cases) }

func (t *tally) run(ctx context.Context, job int) error {
	c := t.Cases[job%len(t.Cases)]
	w := c.Workload(job / len(t.Cases))
	config := t.Replay
	config.Machines = c.Machines
	if t.Progress != nil {
		config.Progress = func(operations int) { t.advance(float64(operations) / float64(w.Length)) }
	}
	result, err := replay.Run(ctx, w, config)
	if err == nil {
		t.add(job, result)
	}
	return err
}

func (t *tally) advance(jobs float64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.done += jobs
	t.Progress(min(1, t.done/float64(t.jobs())))
}

func (t *tally) add(job int, result replay.Result) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.early[job] = result
	for {
		next, ready := t.early[t.added]
		if !ready {
			return
		}
		delete(t.early, t.added)
		for i, score := range next.Scores {
			t.rows[t.added%len(t.Cases)][i].add(next, score)
		}
		t.added++
	}
}
