package live

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/experiments/internal/replay"
	"github.com/parterre-kv/parterre/experiments/internal/scheme"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/partition"
)

// settleWithin is how long a move may go on after the last operation.
const settleWithin = time.Minute

// Config says how to run a workload.
type Config struct {
	FreeAxis bool // declare no axis, so that the servers choose
	Stretch  int  // how many operations are scored together

	// Progress, unless nil, is told how many more operations are done.
	Progress func(operations int)
}

// Result is the outcome of one run. It has one score, and its time is real.
type Result struct {
	replay.Result
	// ServersJFI is the weighted JFI by the servers' own count of touches, which
	// they keep in stretches of five seconds.
	ServersJFI float64
}

// Run runs w at its own pace, or as fast as the servers allow, in a new
// collection that it then drops. A wrong answer to a search is an error.
func (c *Cluster) Run(ctx context.Context, w workload.Workload, config Config) (result Result, err error) {
	before, err := c.planning(ctx)
	if err != nil {
		return Result{}, err
	}
	collection := c.client.Collection("experiment-" + strings.ToLower(rand.Text()))
	defer func() { err = drop(ctx, collection, err) }()
	// Like a put, a declaration must not be abandoned to land after the drop.
	declared, err := collection.Declare(context.WithoutCancel(ctx), spec(w, config.FreeAxis))
	if err != nil {
		return Result{}, fmt.Errorf("cannot make a collection: %w", err)
	}
	r := run{Config: config, sender: sender{collection, newTally(workload.NewStore(w), len(declared.Regions))}}
	if err := r.play(ctx, w); err != nil {
		return Result{}, err
	}
	if err := r.settle(ctx); err != nil {
		return Result{}, err
	}
	after, err := c.planning(ctx)
	if err != nil {
		return Result{}, err
	}
	return r.result(planning{after.plans - before.plans, after.seconds - before.seconds})
}

func spec(w workload.Workload, freeAxis bool) client.Spec {
	s := client.Spec{Attributes: map[string]client.Type{}}
	for _, name := range w.Attributes {
		s.Attributes[name] = client.TypeFloat
	}
	if !freeAxis {
		s.Axis = w.Attributes[w.Axis]
	}
	return s
}

// drop returns the error of a run, unless its collection cannot be dropped. That
// must not pass for a plain interruption, so the run's error is then only text.
func drop(ctx context.Context, collection *client.Collection, failure error) error {
	err := collection.Drop(context.WithoutCancel(ctx))
	if err == nil || errors.Is(err, client.ErrCollectionNotFound) {
		return failure
	}
	err = fmt.Errorf("cannot drop collection %s: %w", collection.Name(), err)
	if failure != nil {
		return errors.Join(errors.New(failure.Error()), err)
	}
	return err
}

type run struct {
	Config
	sender
	account account

	done    replay.Result
	score   replay.Score
	stretch struct{ operations, searches int }
}

func (r *run) play(ctx context.Context, w workload.Workload) error {
	start := time.Now()
	elapsed := func() time.Duration { return time.Since(start) }
	for next := range rounds(w.Operations, r.Stretch, elapsed) {
		if err := sleep(ctx, next.due-elapsed()); err != nil {
			return err
		}
		if err := r.look(ctx); err != nil {
			return err
		}
		if r.stretch.operations == r.Stretch {
			r.closeStretch()
		}
		if err := r.send(ctx, next); err != nil {
			return err
		}
		r.done.Operations, r.done.Searches = r.done.Operations+next.size(), r.done.Searches+len(next.searches)
		r.stretch.operations, r.stretch.searches = r.stretch.operations+next.size(), r.stretch.searches+len(next.searches)
		if r.Progress != nil {
			r.Progress(next.size())
		}
	}
	r.done.Elapsed = elapsed()
	if err := r.look(ctx); err != nil {
		return err
	}
	r.closeStretch()
	return nil
}

// look asks the servers how things stand. No operation may be in flight.
func (r *run) look(ctx context.Context) error {
	f, err := r.collection.Fairness(ctx)
	if err != nil {
		return fmt.Errorf("cannot read the servers' figures: %w", err)
	}
	if err := r.account.note(f); err != nil {
		return err
	}
	return r.follow(f.Epoch, f.Regions)
}

func (r *run) closeStretch() {
	rho := partition.Rho(uint64(r.stretch.operations-r.stretch.searches), uint64(r.stretch.searches))
	f := replay.Fairness{Touches: r.touches.WeightedJFI(rho), Records: r.account.latest.RecordsJFI}
	r.score.AddStretch(f, float64(r.stretch.operations)/float64(r.done.Operations))
	clear(r.touches.Updates)
	clear(r.touches.Searches)
	r.stretch.operations, r.stretch.searches = 0, 0
}

// settle waits for the last move to end, since its cost is not known before.
func (r *run) settle(ctx context.Context) error {
	for start := time.Now(); time.Since(start) < settleWithin; {
		d, err := r.collection.Describe(ctx)
		if err != nil {
			return fmt.Errorf("cannot read the servers' figures: %w", err)
		}
		if !d.Moving {
			return r.look(ctx)
		}
		if err := sleep(ctx, roundTime); err != nil {
			return err
		}
	}
	return fmt.Errorf("records were still moving %v after the last operation", settleWithin)
}

func (r *run) result(spent planning) (Result, error) {
	messages, err := r.account.messages()
	if err != nil {
		return Result{}, err
	}
	ledger := scheme.Measured(messages)
	ledger.Plans, ledger.Planning = int(spent.plans), time.Duration(spent.seconds*float64(time.Second))
	for _, moved := range r.account.moved {
		ledger.Moves++
		ledger.Moved += moved
	}
	r.score.Ledger = ledger
	r.done.Scores = []replay.Score{r.score}
	return Result{r.done, r.account.jfi()}, nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
