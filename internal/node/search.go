package node

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/shard"
)

const (
	// longestView is how long a search may keep the group's writes waiting,
	// apart from building an index. One that needs longer goes on over a copy.
	longestView = 250 * time.Millisecond
	// maxScans bounds the copies.
	maxScans = 2
)

// Ask puts requests to their regions, side by side.
func (n *Node) Ask(ctx context.Context, requests []region.Request) ([]region.Reply, error) {
	replies := make([]region.Reply, len(requests))
	return replies, inParallel(len(requests), func(i int) error {
		req := &requests[i]
		if req.Query.Stale && req.Region == n.self.Group && ctx.Err() == nil {
			if resp := n.serveSearch(ctx, req); resp.Failure == nil {
				replies[i] = *resp.Reply
				return nil
			}
		}
		resp, err := n.call(ctx, n.routes[req.Region], &request{Search: req})
		if err == nil {
			replies[i] = *resp.Reply
		}
		return err
	})
}

// needsBarrier is false for departures too: a replica that is too far behind
// to answer for them says so.
func needsBarrier(req *region.Request) bool { return !req.Query.Stale && req.Seen == nil }

func (n *Node) serveSearch(ctx context.Context, req *region.Request) *response {
	if req.Query.Stale && !n.caughtUp.Load() {
		// Just after a restart, the state may lack far more than recent writes.
		return &response{Reply: &region.Reply{Refusal: region.Behind}}
	}
	var reply region.Reply
	n.data.view(func(s *shard.Shard) {
		var late atomic.Bool
		defer time.AfterFunc(longestView, func() { late.Store(true) }).Stop()
		reply = s.Search(req, func() bool { return late.Load() || ctx.Err() != nil })
	})
	if reply.Refusal == region.Interrupted {
		if reply = n.scan(ctx, req); reply.Refusal == region.Interrupted {
			return &response{Failure: &failure{Cause: "the search needs longer than its deadline allows", Late: true, Telling: true}}
		}
	}
	n.noteSearch(req.Query.Collection, reply.Touched)
	return &response{Reply: &reply}
}

// scan answers a costly search without holding anything else up.
func (n *Node) scan(ctx context.Context, req *region.Request) region.Reply {
	select {
	case n.scans <- struct{}{}:
		defer func() { <-n.scans }()
	case <-ctx.Done():
		return region.Reply{Refusal: region.Interrupted}
	}
	var scan region.Scan
	n.data.view(func(s *shard.Shard) { scan = s.Scan(req) })
	return scan.Run(func() bool { return ctx.Err() != nil })
}
