package node

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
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
	written := &resp.Outcome.Written
	if refusal := holdBack(written.Refusal, written.Slots); refusal != nil {
		return refusal
	}
	h.n.noteUpdates(w.Collection, written.Changes)
	written.Changes = nil // They would keep their pages alive through the wait.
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
