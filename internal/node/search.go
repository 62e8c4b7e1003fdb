package node

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
)

const (
	// longestView is how long a search may keep writes waiting, or hold a view. One that
	// needs longer starts again, as a scan of a view.
	longestView = 250 * time.Millisecond
	// maxScans bounds those, since each view keeps old records alive.
	maxScans = 2
)

// Asker returns the way for one search to put requests to their regions, side
// by side. It asks for a region's departures where it read its records, since
// another replica may not have come as far.
func (n *Node) Asker(ctx context.Context) search.Ask {
	var asked []*reader // by region
	return func(requests []region.Request) ([]region.Reply, error) {
		replies := make([]region.Reply, len(requests))
		for _, req := range requests {
			asked = append(asked, make([]*reader, max(0, req.Region+1-len(asked)))...)
		}
		return replies, inParallel(len(requests), func(i int) (err error) {
			req := &requests[i]
			from := &asked[req.Region]
			switch r := n.topology.Load().route(req.Region); {
			case req.Seen != nil:
			case req.Query.Stale && r != nil:
				*from = r.readers.find(n.self)
			default:
				*from = nil
			}
			replies[i], *from, err = n.read(ctx, req, *from)
			return err
		})
	}
}

func (h *host) serveSearch(ctx context.Context, req *region.Request) *response {
	// Departures need no barrier: a replica too far behind to answer for them says so.
	if !req.Query.Stale && req.Seen == nil {
		if err := h.readBarrier(ctx); err != nil {
			return fail(err, false)
		}
	}
	if refusal := h.recovering(); refusal != nil {
		return refusal
	}
	if req.Query.Stale && !h.caughtUp.Load() {
		// Just after a restart, the state may lack far more than recent writes.
		return &response{Reply: &region.Reply{Refusal: region.Behind}}
	}
	var reply region.Reply
	h.view(func(s *shard.Shard) {
		var late atomic.Bool
		defer time.AfterFunc(longestView, func() { late.Store(true) }).Stop()
		reply = s.Search(req, h.mu.RLocker(), func() bool { return late.Load() || ctx.Err() != nil })
	})
	if reply.Refusal == region.Interrupted {
		if reply = h.scan(ctx, req); reply.Refusal == region.Interrupted {
			return &response{Failure: &failure{Cause: "the search needs longer than its deadline allows", Late: true, Telling: true}}
		}
	}
	h.n.noteAnswer(h.number, req, reply.Touched)
	reply.Touched = nil // They would keep their pages alive while other regions answer.
	return &response{Reply: &reply}
}

// scan answers a costly search without holding anything else up.
func (h *host) scan(ctx context.Context, req *region.Request) region.Reply {
	select {
	case h.n.scans <- struct{}{}:
		defer func() { <-h.n.scans }()
	case <-ctx.Done():
		return region.Reply{Refusal: region.Interrupted}
	}
	var scan region.Scan
	h.view(func(s *shard.Shard) { scan = s.Scan(req) })
	return scan.Run(func() bool { return ctx.Err() != nil })
}
