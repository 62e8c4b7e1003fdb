package node

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/feed"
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

// feed keeps one batch in flight; what is written meanwhile forms the next.
func (n *Node) feed(ctx context.Context, f *feeder) {
	for {
		changed := n.data.changed.next()
		var batch feed.Batch
		n.data.view(func(s *shard.Shard) {
			f.advance(s.Home.Confirmed(f.region))
			batch = s.Home.Pending(f.region, f.delivered.Load(), feedBatchBytes)
		})
		if len(batch.Items) == 0 {
			select {
			case <-changed:
				continue
			case <-ctx.Done():
				return
			}
		}
		resp, err := n.call(ctx, n.routes[f.region], &request{Command: &shard.Command{Feed: &batch}})
		if err != nil {
			return
		}
		if resp.Outcome.Applied < batch.After {
			n.log.Error("a region has lost changes that it had committed; its feed has stopped",
				"region", f.region, "has", resp.Outcome.Applied, "had", batch.After)
			return
		}
		f.advance(resp.Outcome.Applied)
	}
}

var errDeposed = errors.New("this server no longer leads")

// awaitDelivery waits until the feeder's region has committed a position.
func (n *Node) awaitDelivery(ctx context.Context, f *feeder, position uint64) error {
	for {
		advanced := f.advanced.next()
		if f.delivered.Load() >= position {
			return nil
		}
		leader, changed := n.data.group.Leader()
		if leader != n.self.ID {
			return errDeposed
		}
		select {
		case <-advanced:
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-n.stopped:
			return errStopping
		}
	}
}
