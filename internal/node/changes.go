package node

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
)

// changesBytes is the weight at which a page of changes ends.
const changesBytes = 512 << 10

// archive names the change logs of a group that is gone, and where they end.
type archive struct {
	Group  int
	Logged uint64
}

// toLog aims at whoever has a home's changes past a position.
func toLog(group int, after uint64) aim {
	return func(t *topology, req *request) int {
		logged := t.cluster.Logged.At(group)
		if req.Archive = nil; after < logged || logged > 0 && group >= t.serving() {
			req.Archive = &archive{group, logged}
			return home.Keeper
		}
		return group
	}
}

func logsOf(s *shard.Shard, a *archive) *changelog.Logs {
	if a != nil {
		return s.Home.Archive(a.Group, a.Logged)
	}
	return s.Home.Changes
}

type headRequest struct {
	Collection uint64
	Settled    bool
}

// head is the end of one home's log.
type head struct {
	Position uint64
	Follows  layout.Positions // see changelog.Fence
	Slots    layout.Slots
}

// Heads returns, for each home, a position that covers every change to a
// collection committed before the call. With settled, it also waits until the
// regions have applied those. The error is search.ErrDropped or *Unreachable.
func (n *Node) Heads(ctx context.Context, collection uint64, settled bool) (layout.Positions, error) {
	for {
		t := n.topology.Load()
		ends := make([]*head, t.serving())
		err := inParallel(len(ends), func(group int) error {
			resp, err := n.call(ctx, toLog(group, ^uint64(0)), request{Head: &headRequest{collection, settled}})
			switch {
			case err != nil:
				return err
			case resp.Dropped:
				return search.ErrDropped
			}
			ends[group] = resp.Head
			return nil
		})
		if err != nil {
			return nil, err
		}
		heads := slices.Clone(t.cluster.Logged)
		for group, end := range ends {
			heads.Raise(group, end.Position)
			heads.Merge(end.Follows)
		}
		// A home may have handed slots to a group that was not asked.
		if !slices.ContainsFunc(ends, func(end *head) bool { return end.Slots.After(t.cluster.Slots) && end.Slots.Groups() > len(ends) }) {
			return heads, nil
		}
		if err := n.until(ctx, &n.copy.changed, func() bool { return n.topology.Load() != t }); err != nil {
			return nil, &Unreachable{Group: "a new group", Cause: unknownGroup().Cause}
		}
	}
}

func (h *host) serveHead(ctx context.Context, req *headRequest, a *archive) *response {
	var resp response
	var queued layout.Positions
	h.view(func(s *shard.Shard) {
		logs := logsOf(s, a)
		resp.Head = &head{logs.Head(req.Collection), logs.Follows(), s.Home.Slots()}
		if resp.Dropped = !s.Live(req.Collection); req.Settled {
			queued = s.Home.Queued()
		}
	})
	if region, err := h.awaitDeliveries(ctx, queued); err != nil {
		failed := fail(err, false)
		failed.Failure.Cause, failed.Failure.Telling = fmt.Sprintf("group %d has yet to index its writes", region), true
		return failed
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
func (n *Node) Changes(ctx context.Context, home int, changes ChangesRequest) (changelog.Page, error) {
	var resp *response
	err := n.retry(ctx, home, func() (int, *failure) {
		t, req := n.topology.Load(), request{Changes: &changes}
		group := toLog(home, changes.After)(t, &req)
		r := t.route(group)
		if r == nil || req.Archive != nil && changes.After >= req.Archive.Logged {
			return home, unknownGroup()
		}
		from := r.readers.nearest(n.self)
		req.Group = r.serial
		resp = n.send(ctx, from.id, &req)
		f := resp.Failure
		if f != nil {
			if f.Cause = from.name + ": " + f.Cause; !f.Late {
				from.shunned.Store(true)
			}
		}
		return group, f
	})
	switch {
	case err != nil:
		return changelog.Page{}, err
	case resp.Dropped:
		return changelog.Page{}, search.ErrDropped
	}
	return *resp.Changes, nil
}

func (h *host) serveChanges(ctx context.Context, req *ChangesRequest, a *archive) *response {
	tail, dropped := h.tail(req.Collection, req.After, a)
	// A replica that lacks an archive may be only behind.
	if (tail.Head() < req.Reach || tail.Trimmed()) && !dropped {
		if err := h.readBarrier(ctx); err != nil {
			return fail(err, false)
		}
		tail, dropped = h.tail(req.Collection, req.After, a)
	}
	if refusal := h.recovering(); refusal != nil {
		return refusal
	}
	var late atomic.Bool
	defer time.AfterFunc(longestView, func() { late.Store(true) }).Stop()
	return &response{Changes: new(tail.Page(req.Filter.Filter, min(req.Bytes, changesBytes), late.Load)), Dropped: dropped}
}

func (h *host) tail(collection, after uint64, a *archive) (tail changelog.Tail, dropped bool) {
	h.view(func(s *shard.Shard) { tail, dropped = logsOf(s, a).After(collection, after), !s.Live(collection) })
	return tail, dropped
}
