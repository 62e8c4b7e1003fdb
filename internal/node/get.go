package node

import (
	"context"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/search"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/regions"
)

type getRequest struct {
	Collection uint64
	IDs        []string
	Bytes      int          // of records, after which the reply ends
	Slots      layout.Slots // by which the caller chose this home
	// Released asks for records as they were when the home gave up their slots.
	Released bool `msgpack:",omitempty"`
}

// Get reads records at the home of the first id, linearizably, with "" for one
// that does not exist. It stops short at an id of another home, or once it has
// passed so many bytes. The error is search.ErrDropped or an *Unreachable.
func (n *Node) Get(ctx context.Context, collection uint64, ids []string, bytes int) ([]record.Record, error) {
	resp, err := n.call(ctx, func(_ *topology, req *request) int {
		req.Get.Slots = n.Slots()
		return req.Get.Slots.HomeOf(ids[0])
	}, request{Get: &getRequest{Collection: collection, IDs: ids, Bytes: bytes}})
	switch {
	case err != nil:
		return nil, err
	case resp.Dropped:
		return nil, search.ErrDropped
	case len(resp.Records) == 0 || len(resp.Records) > len(ids):
		return nil, &Unreachable{Group: groupName(n.Slots().HomeOf(ids[0])), Cause: "its reply does not fit the request"}
	}
	return resp.Records, nil
}

func (h *host) serveGet(ctx context.Context, req *getRequest) *response {
	resp := h.lookUp(req)
	if f := resp.Failure; f == nil || req.Released || !req.Slots.After(*f.Slots) {
		return resp
	}
	// The first id's slot is on its way here. If it still has not come after the old
	// home has been read, nothing can have changed that record.
	released := *req
	released.IDs, released.Released = req.IDs[:1], true
	oldHome := regions.Home(regions.Slot(regions.Hash(req.IDs[0])), req.Slots.From)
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
	resp := &response{Records: make([]record.Record, 0, len(req.IDs))}
	h.view(func(s *shard.Shard) {
		if resp.Dropped = !s.Live(req.Collection); resp.Dropped {
			return
		}
		size := 0
		for _, id := range req.IDs {
			r, here := req.find(s.Home, id)
			if !here && len(resp.Records) == 0 {
				resp = misplaced(s.Home.Slots())
				resp.Failure.Final = req.Released
			}
			if !here || size > req.Bytes {
				return
			}
			resp.Records, size = append(resp.Records, r), size+len(r)
		}
	})
	return resp
}

func (req *getRequest) find(h *home.Home, id string) (_ record.Record, here bool) {
	if req.Released {
		return h.Released(req.Collection, id)
	}
	return h.Get(req.Collection, id), h.Owns(id)
}
