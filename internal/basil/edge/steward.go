package edge

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/stock"
)

const (
	// stewardKey is the key whose server, by the ring, is the steward.
	stewardKey = "basil steward"
	// straysEvery is how many sweeps pass between two that list the lower tier.
	straysEvery = 120
)

// takeTurns makes this server the steward whenever the ring says so. The steward
// sweeps the stock and mirrors the pairs. Two at once only do some work twice.
func (e *Edge) takeTurns(ctx context.Context) {
	for ctx.Err() == nil {
		if e.isSteward(ctx) {
			e.serveTerm(ctx)
		}
		pause(ctx, e.glance())
	}
}

func (e *Edge) serveTerm(ctx context.Context) {
	var chores sync.WaitGroup
	defer chores.Wait()
	ctx, end := context.WithCancel(ctx)
	defer end()
	chores.Go(func() { e.sweep(ctx) })
	for _, pair := range e.pairs {
		chores.Go(func() { e.mirror(ctx, pair) })
	}
	for pause(ctx, e.glance()) {
		if !e.isSteward(ctx) {
			return
		}
	}
}

// glance is how often to look at what this server knows already: a second.
func (e *Edge) glance() time.Duration { return e.limits.Lease / 30 }

// isSteward sends no message in a cluster that has never had a pair or a namespace.
func (e *Edge) isSteward(ctx context.Context) bool {
	if len(e.pairs) == 0 && !slices.ContainsFunc(e.records.KnownCollections(), Owns) {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	return e.ring.Lookout(ctx, stewardKey)
}

func (e *Edge) exists(collection string) bool {
	return slices.Contains(e.records.KnownCollections(), collection)
}

func (e *Edge) sweep(ctx context.Context) {
	for due := 0; ; due-- {
		if err := e.forgetUnpaired(ctx); err != nil && ctx.Err() == nil {
			e.log.Info("could not look for the objects of former pairs, and will try again", "error", err)
		}
		if e.exists(stock.Collection) {
			err := e.stock.Sweep(ctx)
			if err == nil && due <= 0 {
				if err = e.stock.SweepStrays(ctx); err == nil {
					due = straysEvery
				}
			}
			if err != nil && ctx.Err() == nil {
				e.log.Info("could not finish removing cached objects, and will try again", "error", err)
			}
		}
		if !pause(ctx, e.limits.Lease) {
			return
		}
	}
}
