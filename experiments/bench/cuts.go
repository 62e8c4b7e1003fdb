package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/client"
)

const (
	cutsPoll       = 100 * time.Millisecond
	cutsPatience   = 10 * time.Minute
	plannerMinimum = 30 * time.Second
)

// awaitCuts describes the collection once no repartition is under way.
func (p *parterre) awaitCuts(ctx context.Context) (client.Description, error) {
	ctx, cancel := context.WithTimeout(ctx, cutsPatience)
	defer cancel()
	for {
		d, err := p.collection.Describe(ctx)
		if err != nil || !d.Moving {
			return d, err
		}
		if err := sleep(ctx, cutsPoll); err != nil {
			return d, fmt.Errorf("wait for a repartition: %w", err)
		}
	}
}

// followSmallBoxes lets a cluster of several groups choose its axis and cuts, as
// it does in the first seconds of being searched.
func followSmallBoxes(ctx context.Context, b *bench, s *system) error {
	uncut, err := s.parterre().collection.Describe(ctx)
	if err != nil {
		return err
	}
	return b.follow(ctx, s, searches(smallBox), uncut.Epoch)
}

// cutAt repartitions three regions by latitude, at these shares of the square.
func (p *parterre) cutAt(ctx context.Context, shares [2]float64) (client.Description, error) {
	cuts := []client.Value{client.Float(south + shares[0]), client.Float(south + shares[1])}
	return p.collection.Repartition(ctx, client.Plan{Axis: "lat", Cuts: cuts})
}

// frozenAt makes cuts that the planner leaves alone.
func frozenAt(shares [2]float64) preparation {
	return func(ctx context.Context, _ *bench, s *system) error {
		p := s.parterre()
		if _, err := p.collection.Declare(ctx, client.Spec{Repartition: client.Manual}); err != nil {
			return err
		}
		_, err := p.cutAt(ctx, shares)
		return err
	}
}

// follow runs a workload until the planner replaces the map of the given epoch,
// and then lets the move finish.
func (b *bench) follow(ctx context.Context, s *system, w workload, epoch uint64) error {
	p := s.parterre()
	// The planner takes a second for each 100,000 records to trust a change.
	patience := plannerMinimum + 3*time.Second*time.Duration(len(s.fleet.devices)/100_000)
	var acted atomic.Bool
	watching, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		for !acted.Load() && sleep(watching, cutsPoll) == nil {
			d, err := p.collection.Describe(watching)
			acted.Store(err == nil && (d.Moving || d.Epoch != epoch))
		}
	}()
	inTime := lasting(patience)
	r, err := s.drive(ctx, w, b.seed, func(c *caller) bool { return inTime(c) && !acted.Load() })
	if err != nil {
		return err
	}
	after, err := p.awaitCuts(ctx)
	switch {
	case err != nil:
		return err
	case after.Epoch == epoch:
		b.logf("warning: %s left its cuts alone for %v", s.name, patience)
	default:
		b.logf("%s cut %s at %v, after %.1f s of demand", s.name, after.Axis, after.LastDecision.Cuts, r.elapsed.Seconds())
	}
	return nil
}
