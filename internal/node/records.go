package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/record"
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
	var refusal home.Refusal
	var repeated bool
	n.data.view(func(s *shard.Shard) { refusal, repeated = s.Home.Refuses(&w), s.Home.Remembers(w.Key) })
	if n.diskLow.Load() && !repeated && slices.ContainsFunc(w.Ops, func(op home.Op) bool { return op.Verb != home.Delete }) {
		return holdBack(fmt.Sprintf("its disk has less than %d MiB free", diskReserve>>20))
	}
	if cause, ok := heldBack[refusal]; ok {
		return holdBack(cause)
	}
	resp := n.propose(ctx, shard.Command{Write: &w})
	if resp.Failure != nil {
		return resp
	}
	written := resp.Outcome.Written
	if cause, ok := heldBack[written.Refusal]; ok {
		return holdBack(cause)
	}
	n.noteUpdates(w.Collection, written.Changes)
	for region, position := range written.Await {
		if position == 0 || req.Stored {
			continue
		}
		if err := n.awaitDelivery(ctx, n.feeders[region], position); err != nil {
			resp = fail(err, true)
			resp.Failure.Cause, resp.Failure.Telling = fmt.Sprintf("the write is stored, but group %d has yet to index it", region), true
			break
		}
	}
	return resp
}

var heldBack = map[home.Refusal]string{
	home.Backlogged: "a region is too far behind its writes",
	home.KeysFull:   "it remembers as many request keys as it can",
}

func holdBack(cause string) *response {
	return &response{Failure: &failure{Cause: cause, Overloaded: true}}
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
