package node

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// changesBytes is the weight at which a page of changes ends.
	changesBytes = 512 << 10
	// longestPoll is how long a replica waits for a change before it makes sure
	// that it would have heard of one.
	longestPoll = time.Second
)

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

// ChangesRequest asks a home for a page of one collection's log.
type ChangesRequest struct {
	Collection uint64
	After      uint64
	Filter     region.Filter
	// Reach is a committed position that the replica must have come to. With 0,
	// it waits a while for any change past After.
	Reach uint64
}

// Changes reads a log at any replica of its home, by choice this server's own.
// The error is search.ErrDropped or an *Unreachable.
func (n *Node) Changes(ctx context.Context, home int, req ChangesRequest) (changelog.Page, error) {
	var resp *response
	err := n.retry(ctx, n.routes[home], func() *failure {
		from := n.nearestReader(home)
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

// nearestReader leaves the searches' turns alone, and keeps to one replica while
// it answers. Which one differs from server to server.
func (n *Node) nearestReader(group int) *reader {
	rs := n.readers[group]
	first := int(regions.Hash(n.self.ID) % uint64(len(rs.all)))
	if group == n.self.Group {
		first = slices.Index(rs.all, rs.find(n.self.ID))
	}
	for i := range rs.all {
		if r := rs.all[(first+i)%len(rs.all)]; !r.shunned.Load() {
			return r
		}
	}
	return rs.pick()
}

func (n *Node) serveChanges(ctx context.Context, req *ChangesRequest) *response {
	var tail changelog.Tail
	var dropped bool
	look := func() (enough bool) {
		n.data.view(func(s *shard.Shard) {
			tail, dropped = s.Home.Changes.After(req.Collection, req.After), !s.Live(req.Collection)
			enough = dropped || s.Home.Changes.Head(req.Collection) >= max(req.Reach, req.After+1)
		})
		return enough
	}
	if !look() && (req.Reach != 0 || !n.poll(ctx, req.Collection, look)) {
		if err := n.readBarrier(ctx); err != nil {
			return fail(err, false)
		}
		look()
	}
	if dropped {
		return &response{Dropped: true}
	}
	var late atomic.Bool
	defer time.AfterFunc(longestView, func() { late.Store(true) }).Stop()
	return &response{Changes: new(tail.Page(req.Filter.Filter, changesBytes, late.Load))}
}

// poll calls enough whenever a collection's log may have grown, and reports
// whether it came true in time.
func (n *Node) poll(ctx context.Context, collection uint64, enough func() bool) bool {
	for expired := time.After(longestPoll); ; {
		grown := n.logged.of(collection).next()
		if enough() {
			return true
		}
		select {
		case <-grown:
			continue
		case <-expired:
		case <-ctx.Done():
		case <-n.stopped:
		}
		return false
	}
}

// logSignals keeps a write to one collection from waking the readers of all the
// others. Two that share a signal only look in vain.
type logSignals [meta.MaxCollections]signal

func (s *logSignals) of(collection uint64) *signal { return &s[collection%uint64(len(s))] }

// announce wakes the readers of the logs that a command may have changed.
func (s *logSignals) announce(command shard.Command) {
	switch {
	case command.Write != nil:
		s.of(command.Write.Collection).fire()
	case command.Directive != nil && command.Directive.Phase == meta.Dropping:
		s.of(command.Directive.Collection).fire()
	case command.Expire != 0:
		for i := range s {
			s[i].fire()
		}
	}
}
