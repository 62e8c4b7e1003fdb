package node

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/shard"
)

// feedBatchBytes is the weight at which a batch ends.
const feedBatchBytes = 2 << 20

// feeder carries the home's changes to one other group's region.
type feeder struct {
	region int
	// delivered is a position that the region has committed. That stays true
	// whoever leads, so it is kept from one term to the next.
	delivered atomic.Uint64
	advanced  signal
}

func (f *feeder) advance(position uint64) {
	if position > f.delivered.Load() {
		f.delivered.Store(position)
		f.advanced.fire()
	}
}

func (h *host) feeder(region int) *feeder {
	h.feedersMu.Lock()
	defer h.feedersMu.Unlock()
	for len(h.feeders) <= region {
		h.feeders = append(h.feeders, &feeder{region: len(h.feeders)})
	}
	return h.feeders[region]
}

// feedAll feeds every other region, and each new one.
func (h *host) feedAll(ctx context.Context) {
	var feeding sync.WaitGroup
	defer feeding.Wait()
	for region := 0; h.n.until(ctx, &h.n.copy.changed, func() bool { return region < len(h.n.cluster().Groups) }) == nil; region++ {
		if region != h.number {
			f := h.feeder(region)
			feeding.Go(func() { h.feed(ctx, f) })
		}
	}
}

// feed keeps one batch in flight; what is written meanwhile forms the next.
func (h *host) feed(ctx context.Context, f *feeder) {
	var batch feed.Batch
	pending := func() bool {
		h.view(func(s *shard.Shard) {
			f.advance(s.Home.Confirmed(f.region))
			batch = s.Home.Pending(f.region, f.delivered.Load(), feedBatchBytes)
		})
		return len(batch.Items) > 0
	}
	toRegion := func(t *topology, _ *request) int {
		if t.route(f.region) == nil {
			return nowhere // the outbox of a group that has gone is dropped
		}
		return f.region
	}
	for h.n.until(ctx, &h.changed, pending) == nil && ctx.Err() == nil {
		resp, err := h.n.call(ctx, toRegion, request{Command: &shard.Command{Feed: &batch}})
		switch {
		case err != nil:
			_ = h.n.pause(ctx, lastPause)
		case resp.Outcome.Applied < batch.After:
			h.n.log.Error("a region has lost changes that it had committed, and cannot be fed",
				"region", f.region, "has", resp.Outcome.Applied, "had", batch.After)
			_ = h.n.pause(ctx, time.Minute)
		default:
			f.advance(resp.Outcome.Applied)
		}
	}
}

var errDeposed = errors.New("this server no longer leads")

// awaitDeliveries waits until each region has committed its position, or returns
// the one that has not.
func (h *host) awaitDeliveries(ctx context.Context, positions layout.Positions) (region int, _ error) {
	for region, position := range positions {
		if position == 0 || region == h.number {
			continue
		}
		if err := h.awaitDelivery(ctx, h.feeder(region), position); err != nil {
			return region, err
		}
	}
	return 0, nil
}

func (h *host) awaitDelivery(ctx context.Context, f *feeder, position uint64) error {
	for {
		advanced := f.advanced.next()
		if f.delivered.Load() >= position {
			return nil
		}
		leader, changed := h.group.Leader()
		if leader != h.self {
			return errDeposed
		}
		select {
		case <-advanced:
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-h.group.Done():
			return errDeposed
		}
	}
}
