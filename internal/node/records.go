package node

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/regions"
)

type writeRequest struct {
	Write  home.Write
	Stored bool
}

// Write applies w at the home of its first id and, unless stored is set, waits
// until it is searchable. With inDoubt, a lost attempt may yet apply the ops that
// have no result. The error is search.ErrDropped or an *Unreachable.
func (n *Node) Write(ctx context.Context, w home.Write, stored bool) (_ home.Written, inDoubt bool, _ error) {
	toHome := func(*topology, *request) int { return n.Slots().HomeOf(w.Ops[0].Record.ID()) }
	resp, err := n.call(ctx, toHome, request{Write: &writeRequest{w, stored}})
	switch {
	case err != nil:
		return home.Written{}, false, err
	case resp.Outcome.Dropped:
		return home.Written{}, false, search.ErrDropped
	}
	return resp.Outcome.Written, resp.inDoubt, nil
}

func (h *host) serveWrite(ctx context.Context, req *writeRequest) *response {
	w := req.Write
	w.Now = time.Now().UnixMilli()
	var refusal *response
	h.view(func(s *shard.Shard) {
		if refusal = holdBack(s.Home.Refuses(&w), s.Home.Slots()); refusal != nil {
			return
		}
		grows := func(op home.Op) bool { return op.Verb != home.Delete }
		if short := h.n.short(); short != "" && slices.ContainsFunc(w.Ops, grows) && !s.Home.Remembers(&w) {
			refusal = &response{Failure: &failure{Cause: short, Overloaded: true, Final: true}}
		}
	})
	if refusal != nil {
		return refusal
	}
	resp := h.propose(ctx, shard.Command{Write: &w})
	if resp.Failure != nil {
		return resp
	}
	written := resp.Outcome.Written
	if refusal := holdBack(written.Refusal, written.Slots); refusal != nil {
		return refusal
	}
	h.n.noteUpdates(w.Collection, written.Changes)
	if req.Stored {
		return resp
	}
	if region, err := h.awaitDeliveries(ctx, written.Await); err != nil {
		resp = fail(err, true)
		resp.Failure.Cause, resp.Failure.Telling = fmt.Sprintf("the write is stored, but group %d has yet to index it", region), true
	}
	return resp
}

// holdBack returns the answer to a write that is worth sending again, or nil.
func holdBack(refusal home.Refusal, slots layout.Slots) *response {
	switch refusal {
	case home.Backlogged:
		return &response{Failure: &failure{Cause: "a region is too far behind its writes", Overloaded: true}}
	case home.KeysFull:
		return &response{Failure: &failure{Cause: "it remembers as many request keys as it can", Overloaded: true}}
	case home.Misplaced:
		return misplaced(slots)
	}
	return nil
}

func misplaced(slots layout.Slots) *response {
	return &response{Failure: &failure{Cause: "the id's slot is moving between groups", Leads: true, Slots: &slots}}
}

type getRequest struct {
	Collection uint64
	ID         string
	Slots      layout.Slots // by which the caller chose this home
	// Released asks for the record as it was when the home gave up its slot.
	Released bool `msgpack:",omitempty"`
}

// Get reads a record at its home, linearizably, and returns "" if there is
// none. The error is search.ErrDropped or an *Unreachable.
func (n *Node) Get(ctx context.Context, collection uint64, id string) (record.Record, error) {
	resp, err := n.call(ctx, func(_ *topology, req *request) int {
		req.Get.Slots = n.Slots()
		return req.Get.Slots.HomeOf(id)
	}, request{Get: &getRequest{Collection: collection, ID: id}})
	switch {
	case err != nil:
		return "", err
	case resp.Dropped:
		return "", search.ErrDropped
	}
	return resp.Record, nil
}

func (h *host) serveGet(ctx context.Context, req *getRequest) *response {
	resp := h.lookUp(req)
	if f := resp.Failure; f == nil || req.Released || !req.Slots.After(*f.Slots) {
		return resp
	}
	// The slot is on its way here. If it still has not come after the old home has
	// been read, nothing can have changed the record.
	released := *req
	released.Released = true
	oldHome := regions.Home(regions.Slot(regions.Hash(req.ID)), req.Slots.From)
	old, err := h.n.call(ctx, at(oldHome), request{Get: &released})
	if err := h.group.Read(ctx); err != nil {
		return fail(err, false)
	}
	if resp = h.lookUp(req); err == nil && resp.Failure != nil && req.Slots.After(*resp.Failure.Slots) {
		return old
	}
	return resp
}

func (h *host) lookUp(req *getRequest) *response {
	resp := &response{}
	h.view(func(s *shard.Shard) {
		var here bool
		if req.Released {
			resp.Record, here = s.Home.Released(req.Collection, req.ID)
		} else {
			resp.Record, here = s.Home.Get(req.Collection, req.ID), s.Home.Owns(req.ID)
		}
		if resp.Dropped = !s.Live(req.Collection); !here && !resp.Dropped {
			resp = misplaced(s.Home.Slots())
			resp.Failure.Final = req.Released
		}
	})
	return resp
}
