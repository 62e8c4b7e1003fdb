package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/raftgroup"
	"github.com/parterre-kv/parterre/regions"
)

// HomeOf returns the group that owns an id.
func (n *Node) HomeOf(id string) int { return regions.Home(regions.Slot(regions.Hash(id)), n.Groups()) }

type writeRequest struct {
	Write  home.Write
	Stored bool
}

// Write applies w at a home and, unless stored is set, waits until it is
// searchable. The error is search.ErrDropped or an *Unreachable.
func (n *Node) Write(ctx context.Context, group int, w home.Write, stored bool) (home.Written, error) {
	resp, err := n.call(ctx, n.routes[group], &request{Write: &writeRequest{w, stored}})
	switch {
	case err != nil:
		return home.Written{}, err
	case resp.Outcome.Dropped:
		return home.Written{}, search.ErrDropped
	}
	return resp.Outcome.Written, nil
}

func (n *Node) serveWrite(ctx context.Context, req *writeRequest) *response {
	w := req.Write
	w.Now = time.Now().UnixMilli()
	resp := n.propose(ctx, shard.Command{Write: &w})
	if resp.Failure != nil {
		return resp
	}
	written := resp.Outcome.Written
	switch written.Refusal {
	case home.Backlogged:
		return &response{Failure: &failure{Cause: "a region is too far behind its writes", Overloaded: true}}
	case home.KeysFull:
		return &response{Failure: &failure{Cause: "it remembers as many request keys as it can", Overloaded: true}}
	}
	n.noteUpdates(w.Collection, written.Changes)
	if req.Stored {
		return resp
	}
	for region, position := range written.Await {
		if position == 0 {
			continue
		}
		if err := n.awaitDelivery(ctx, n.feeders[region], position); err != nil {
			resp = fail(err, true)
			resp.Failure.Stored = true
			resp.Failure.Cause = fmt.Sprintf("the write is stored, but group %d has yet to index it: %s", region, resp.Failure.Cause)
			break
		}
	}
	return resp
}

func (n *Node) propose(ctx context.Context, command shard.Command) *response {
	out, err := n.data.group.Propose(ctx, command.Encode())
	if err != nil {
		return fail(err, !errors.Is(err, raftgroup.ErrNotApplied))
	}
	return &response{Outcome: &out}
}

type getRequest struct {
	Collection uint64
	ID         string
}

// Get reads a record at its home, linearizably, and returns "" if there is
// none. The error is search.ErrDropped or an *Unreachable.
func (n *Node) Get(ctx context.Context, collection uint64, id string) (record.Record, error) {
	resp, err := n.call(ctx, n.routes[n.HomeOf(id)], &request{Get: &getRequest{collection, id}})
	switch {
	case err != nil:
		return "", err
	case resp.Dropped:
		return "", search.ErrDropped
	}
	return resp.Record, nil
}

func (n *Node) serveGet(req *getRequest) *response {
	var resp response
	n.data.view(func(s *shard.Shard) {
		resp.Record, resp.Dropped = s.Home.Get(req.Collection, req.ID), !s.Live(req.Collection)
	})
	return &resp
}

// Ask puts requests to their regions, side by side.
func (n *Node) Ask(ctx context.Context, requests []region.Request) ([]region.Reply, error) {
	replies := make([]region.Reply, len(requests))
	return replies, inParallel(len(requests), func(i int) error {
		req := &requests[i]
		if req.Query.Stale && req.Region == n.self.Group && ctx.Err() == nil {
			replies[i] = *n.serveSearch(req).Reply
			return nil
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

func (n *Node) serveSearch(req *region.Request) *response {
	if req.Query.Stale && !n.caughtUp.Load() {
		// Just after a restart, the state may lack far more than recent writes.
		return &response{Reply: &region.Reply{Refusal: region.Behind}}
	}
	var reply region.Reply
	n.data.view(func(s *shard.Shard) { reply = s.Search(req) })
	n.noteSearch(req.Query.Collection, reply.Touched)
	return &response{Reply: &reply}
}
