package watch

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/filterindex"
	"github.com/parterre-kv/parterre/internal/record"
)

// hub reads one collection's logs for all of a server's watches on it.
type hub struct {
	set     *Set
	ctx     context.Context // ends, with the cause, if a log cannot be read
	stop    context.CancelCauseFunc
	watches int // guarded by set.mu

	mu      sync.Mutex
	at      Cut // every change up to here has been dealt out
	index   *filterindex.Index[*member]
	members map[*member]struct{}
	dealt   uint64 // counts the changes
}

// member is a watch as its hub knows it. The hub's lock guards it. While it is
// joined, its queue gets every change that concerns it.
type member struct {
	filter  filter
	wake    chan struct{}
	queue   []Change
	weight  int
	offered uint64 // the hub's count at the last change that it was offered
}

func newHub(set *Set, at Cut, connect Connect) *hub {
	h := &hub{set: set, at: slices.Clone(at), index: filterindex.New[*member](), members: make(map[*member]struct{})}
	h.ctx, h.stop = context.WithCancelCause(context.Background())
	for home, position := range at {
		go func() { h.stop(h.tail(connect(h.ctx), home, position)) }()
	}
	return h
}

func (h *hub) tail(src Source, home int, after uint64) error {
	for h.ctx.Err() == nil {
		page, err := src.Await(home, after)
		if err != nil {
			return err
		}
		h.deal(home, page)
		if after = page.Through; page.Current {
			select {
			case <-time.After(h.set.limits.Gather):
			case <-h.ctx.Done():
			}
		}
	}
	return nil
}

// deal puts each change of a page in the queues of the members it concerns.
func (h *hub) deal(home int, page changelog.Page) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.at[home] = page.Through; page.Trimmed {
		for m := range h.members {
			h.expel(m)
		}
	}
	var found []*member
	offer := func(m *member) {
		if m.offered != h.dealt {
			m.offered, found = h.dealt, append(found, m)
		}
	}
	for _, e := range page.Entries {
		h.dealt, found = h.dealt+1, found[:0]
		for _, r := range [...]record.Record{e.Old, e.New} {
			if r != "" {
				h.index.Find(r, offer)
			}
		}
		for _, m := range found {
			if m.filter.costly || e.Concerns(m.filter.Filter) {
				h.push(m, Change{home, e})
			}
		}
	}
}

func (h *hub) push(m *member, change Change) {
	m.queue, m.weight = append(m.queue, change), m.weight+change.Weight()
	limits, all := &h.set.limits, h.set.queued.Add(int64(change.Weight()))
	// When room runs out, those who hold more than their share make it.
	if m.weight > limits.Queue || all > int64(limits.Queues) && m.weight > limits.Queues/limits.Watches {
		h.expel(m)
	} else if len(m.queue) == 1 {
		m.nudge()
	}
}

func (m *member) nudge() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// expel drops a member and its queue. It costs nothing more until it joins again.
func (h *hub) expel(m *member) {
	h.index.Remove(m)
	delete(h.members, m)
	h.empty(m)
	m.nudge()
}

func (h *hub) empty(m *member) (queue []Change) {
	h.set.queued.Add(-int64(m.weight))
	queue, m.queue, m.weight = m.queue, nil, 0
	return queue
}

// take empties a member's queue, which is complete through the cut returned. If
// it was not a member it becomes one, and its queue begins at that cut.
func (h *hub) take(m *member) (queue []Change, at Cut, wasMember bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, wasMember = h.members[m]; !wasMember {
		h.members[m] = struct{}{}
		h.index.Add(m, m.filter.boxes)
	}
	return h.empty(m), slices.Clone(h.at), wasMember
}

func (h *hub) leave(m *member) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.expel(m)
}
