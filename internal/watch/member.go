package watch

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/cql"
)

// member is a watch as its hub knows it. The hub's lock guards it. It is enrolled
// for as long as it is open, and can join once every home has its filter. While
// it is joined, its queue gets every change that concerns it.
type member struct {
	id     uint64
	filter *cql.Filter
	wake   chan struct{}
	queue  []Change
	weight int
}

func (m *member) nudge() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

func (h *hub) enrol(m *member) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.enrolled++
	m.id = h.enrolled
	for _, l := range h.lines {
		l.Add(m.id, m.filter)
		l.interrupt()
	}
}

// leave lets the homes hear of it with the next poll, which is soon enough.
func (h *hub) leave(m *member) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.expel(m)
	delete(h.waiting, m)
	for _, l := range h.lines {
		l.Remove(m.id)
	}
}

// take removes about room bytes from the queue of a member that is joined. If that
// empties it, it is complete through the cut returned, which is otherwise nil.
func (h *hub) take(m *member, room int) (queue []Change, through Cut, joined bool) {
	through = make(Cut, 0, 8) // may have to help the collector, so not under the lock
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, ok := h.joined[m]; !ok {
		return nil, nil, false
	}
	n, weight := 0, 0
	for ; n < len(m.queue) && weight < room; n++ {
		weight += m.queue[n].Weight()
	}
	if n < len(m.queue) {
		h.set.queued.Add(int64(-weight))
		queue = slices.Clone(m.queue[:n])
		clear(m.queue[:n])
		m.queue, m.weight = m.queue[n:], m.weight-weight
		return queue, nil, true
	}
	return h.empty(m), h.reached(through), true
}

// await has a member nudged when the hub next hears from a home.
func (h *hub) await(m *member) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.waiting[m] = struct{}{}
}

// hurry has the homes that are short of a cut say at once how far they have come.
func (h *hub) hurry(to Cut) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for home, l := range h.lines {
		if l.at < to.At(home) {
			l.hurried = true
			l.interrupt()
		}
	}
}

// join returns the cut at which a member's queue begins. If it cannot join yet,
// it is nudged when it can.
func (h *hub) join(m *member) (from Cut, ok bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if from, ok = h.start(m); !ok {
		h.waiting[m] = struct{}{}
		return nil, false
	}
	h.joined[m] = struct{}{}
	h.index.Add(m, m.filter)
	return from, true
}

func (h *hub) start(m *member) (from Cut, ok bool) {
	from = make(Cut, len(h.lines))
	for home, l := range h.lines {
		if from[home], ok = l.Covers(m.id); !ok {
			return nil, false
		}
	}
	return from, true
}
