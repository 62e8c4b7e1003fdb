package node

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
)

// changesBytes is the weight at which a page of changes ends.
const changesBytes = 512 << 10

type headRequest struct {
	Collection uint64
	Settled    bool
}

// Heads returns, for each home, a position that covers every change to a
// collection committed before the call. With settled, it also waits until the
// regions have applied those. The error is search.ErrDropped or *Unreachable.
func (n *Node) Heads(ctx context.Context, collection uint64, settled bool) ([]uint64, error) {
	heads := make([]uint64, n.Groups())
	return heads, inParallel(len(heads), func(home int) error {
		resp, err := n.call(ctx, n.routes[home], &request{Head: &headRequest{collection, settled}})
		switch {
		case err != nil:
			return err
		case resp.Dropped:
			return search.ErrDropped
		}
		heads[home] = resp.Head
		return nil
	})
}

func (n *Node) serveHead(ctx context.Context, req *headRequest) *response {
	var resp response
	var queued []uint64
	n.data.view(func(s *shard.Shard) {
		resp.Head, resp.Dropped, queued = s.Home.Changes.Head(req.Collection), !s.Live(req.Collection), s.Home.Queued()
	})
	for region, f := range n.feeders {
		if f == nil || !req.Settled {
			continue
		}
		if err := n.awaitDelivery(ctx, f, queued[region]); err != nil {
			failed := fail(err, false)
			failed.Failure.Cause, failed.Failure.Telling = fmt.Sprintf("group %d has yet to index its writes", region), true
			return failed
		}
	}
	return &resp
}

// ChangesRequest asks a home for the changes to a collection that concern a filter.
type ChangesRequest struct {
	Collection uint64
	Filter     region.Filter
	After      uint64
	Reach      uint64 // a committed position that the replica must have come to
	Bytes      int    // the weight at which the page ends, if that is below changesBytes
}

// Changes reads a page of a log at any replica of its home, by choice this
// server's own. The error is search.ErrDropped or an *Unreachable.
func (n *Node) Changes(ctx context.Context, home int, req ChangesRequest) (changelog.Page, error) {
	var resp *response
	err := n.retry(ctx, n.routes[home], func() *failure {
		from := n.readers[home].nearest(n.self.ID)
		resp = n.send(ctx, from.Member, &request{Changes: &req})
		f := resp.Failure
		if f != nil {
			if f.Cause = from.Name + ": " + f.Cause; !f.Late {
				from.shunned.Store(true)
			}
		}
		return f
	})
	switch {
	case err != nil:
		return changelog.Page{}, err
	case resp.Dropped:
		return changelog.Page{}, search.ErrDropped
	}
	return *resp.Changes, nil
}

func (n *Node) serveChanges(ctx context.Context, req *ChangesRequest) *response {
	tail, dropped := n.tail(req.Collection, req.After)
	if tail.Head() < req.Reach && !dropped {
		if err := n.readBarrier(ctx); err != nil {
			return fail(err, false)
		}
		tail, dropped = n.tail(req.Collection, req.After)
	}
	var late atomic.Bool
	defer time.AfterFunc(longestView, func() { late.Store(true) }).Stop()
	return &response{Changes: new(tail.Page(req.Filter.Filter, min(req.Bytes, changesBytes), late.Load)), Dropped: dropped}
}

func (n *Node) tail(collection, after uint64) (tail changelog.Tail, dropped bool) {
	n.data.view(func(s *shard.Shard) { tail, dropped = s.Home.Changes.After(collection, after), !s.Live(collection) })
	return tail, dropped
}
