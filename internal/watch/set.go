package watch

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/filterindex"
)

// Connect returns a collection as a Source whose calls end when ctx does.
type Connect func(ctx context.Context) Source

// Set is the watches of one server.
type Set struct {
	limits  Limits
	readers chan struct{} // a place for each watch that may read by itself
	queued  atomic.Int64  // bytes in all queues
	taken   atomic.Int64  // see Limits.Taken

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
	w := &Watch{
		member: member{filter: req.Filter, wake: make(chan struct{}, 1)}, connect: connect,
		cursor: NewCursor(req, heads, s.limits), charge: charge{total: &s.taken},
	}
	if err := s.admit(w, heads); err != nil {
		return nil, err
	}
	w.hub.enrol(&w.member)
	w.ctx, w.cancel = context.WithCancelCause(w.hub.ctx)
	return w, nil
}

// admit counts a watch against the limits, and finds or starts its hub.
func (s *Set) admit(w *Watch, heads Cut) error {
	history, weight := w.cursor.history, filterindex.Weight(w.filter)
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.watches >= s.limits.Watches:
		return api.Problemf(api.Overloaded, "this server is at its limit of %d watches", s.limits.Watches)
	case s.filters+weight > s.limits.Filters:
		return api.Problemf(api.Overloaded, "this server is at its limit of %d bytes of watches' filters", s.limits.Filters)
	}
	if w.hub = s.hubs[history]; w.hub == nil || w.hub.ctx.Err() != nil {
		w.hub = newHub(s, heads, w.connect)
		s.hubs[history] = w.hub
	}
	s.watches, s.filters, w.hub.watches = s.watches+1, s.filters+weight, w.hub.watches+1
	return nil
}

func (s *Set) release(w *Watch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watches, s.filters = s.watches-1, s.filters-filterindex.Weight(w.filter)
	if w.hub.watches--; w.hub.watches > 0 {
		return
	}
	w.hub.stop(nil)
	if history := w.cursor.history; s.hubs[history] == w.hub {
		delete(s.hubs, history)
	}
}
