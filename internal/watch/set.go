package watch

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cql"
)

// Connect returns a collection as a Source whose calls end when ctx does.
type Connect func(ctx context.Context) Source

// Set is the watches of one server.
type Set struct {
	limits  Limits
	readers chan struct{} // a place for each watch that may read by itself
	queued  atomic.Int64  // bytes in all queues

	mu      sync.Mutex
	hubs    map[uint64]*hub // by history
	watches int
	filters int // bytes
}

// NewSet returns a set with no watches. It has goroutines only while it has some.
func NewSet(limits Limits) *Set {
	return &Set{limits: limits, readers: make(chan struct{}, limits.Readers), hubs: make(map[uint64]*hub)}
}

// Len returns how many watches are open.
func (s *Set) Len() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.watches
}

// Open starts a watch. ctx bounds only the opening.
func (s *Set) Open(ctx context.Context, connect Connect, req Request) (*Watch, error) {
	heads, err := connect(ctx).Heads(req.Settled)
	if err != nil {
		return nil, err
	}
	w := &Watch{cursor: NewCursor(req, heads, s.limits), member: member{filter: measure(req.Filter), wake: make(chan struct{}, 1)}}

	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.watches >= s.limits.Watches:
		return nil, api.Problemf(api.Overloaded, "this server is at its limit of %d watches", s.limits.Watches)
	case s.filters+w.filter.weight > s.limits.Filters:
		return nil, api.Problemf(api.Overloaded, "this server is at its limit of %d bytes of watches' filters", s.limits.Filters)
	}
	if w.hub = s.hubs[req.History]; w.hub == nil || w.hub.ctx.Err() != nil {
		w.hub = newHub(s, heads, connect)
		s.hubs[req.History] = w.hub
	}
	s.watches, s.filters, w.hub.watches = s.watches+1, s.filters+w.filter.weight, w.hub.watches+1
	w.ctx, w.cancel = context.WithCancel(w.hub.ctx)
	w.source = connect(w.ctx)
	return w, nil
}

func (s *Set) release(w *Watch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watches, s.filters = s.watches-1, s.filters-w.filter.weight
	if w.hub.watches--; w.hub.watches > 0 {
		return
	}
	w.hub.stop(nil)
	if history := w.cursor.history; s.hubs[history] == w.hub {
		delete(s.hubs, history)
	}
}

// filter is a watch's filter, with what it costs.
type filter struct {
	*cql.Filter
	boxes  []cql.Box
	weight int // an estimate of its bytes, compiled and indexed
	// A costly filter is left to its own watch to test, so it holds up no other.
	costly bool
}

func measure(f *cql.Filter) filter {
	const boxBytes, growth, costlyBytes = 512, 8, 1024
	if f == nil {
		return filter{boxes: []cql.Box{{}}}
	}
	size := len(f.Source().Text)
	for _, param := range f.Source().Params {
		size += len(param)
	}
	return filter{f, f.Boxes(), growth*size + boxBytes*len(f.Boxes()), size > costlyBytes}
}
