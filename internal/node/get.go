package node

import (
	"context"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/regions"
)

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
