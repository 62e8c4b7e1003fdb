package watch

import (
	"context"
	"sync"

	"github.com/parterre-kv/parterre/internal/filterindex"
	"github.com/parterre-kv/parterre/internal/tap"
)

// pollBytes bounds the weight of the filters in one poll.
const pollBytes = 4 << 20

// hub gets the changes for all of a server's watches on one collection, and
// deals them out.
type hub struct {
	set     *Set
	ctx     context.Context // ends, with the cause, if a home cannot be reached
	stop    context.CancelCauseFunc
	watches int // guarded by set.mu

	mu       sync.Mutex
	lines    []line // by home
	enrolled uint64 // the last member's id
	waiting  map[*member]struct{}
	joined   map[*member]struct{}
	index    *filterindex.Index[*member] // of those that have joined
}

// line is a hub's subscription to one home.
type line struct {
	*tap.Subscriber
	at uint64 // every change up to here has been dealt out
	// interrupt ends a poll that is waiting for changes, so that edits can go.
	interrupt context.CancelFunc
	hurried   bool // the next poll is not to wait
}

func newHub(set *Set, at Cut, connect Connect) *hub {
	h := &hub{set: set, waiting: make(map[*member]struct{}), joined: make(map[*member]struct{}), index: filterindex.New[*member]()}
	h.ctx, h.stop = context.WithCancelCause(context.Background())
	for _, position := range at {
		h.lines = append(h.lines, line{tap.NewSubscriber(position, pollBytes), position, func() {}, false})
	}
	for home := range at {
		go func() {
			for h.ctx.Err() == nil {
				h.poll(connect, home)
			}
		}()
	}
	return h
}

func (h *hub) poll(connect Connect, home int) {
	ctx, cancel := context.WithCancel(h.ctx)
	defer cancel()
	l := &h.lines[home]
	h.mu.Lock()
	poll := l.Poll()
	poll.Prompt, l.hurried = l.hurried, false
	if poll.Waits() {
		l.interrupt = cancel
	}
	h.mu.Unlock()

	reply, err := connect(ctx).Poll(home, poll)
	if err != nil {
		if ctx.Err() == nil {
			h.stop(err)
		}
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	l.Take(&poll, &reply)
	if reply.Subscription != 0 {
		h.deal(home, &reply)
	}
}

// deal puts each change of a reply in the queues of the members it concerns.
func (h *hub) deal(home int, reply *tap.Reply) {
	h.lines[home].at = reply.Page.Through
	if reply.Page.Trimmed {
		for m := range h.joined {
			h.expel(m)
		}
	}
	for _, e := range reply.Page.Entries {
		for _, m := range h.index.Concerned(e.Old, e.New) {
			h.push(m, Change{home, e})
		}
	}
	for m := range h.waiting {
		if _, ok := h.start(m); ok {
			delete(h.waiting, m)
			m.nudge()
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

// expel drops a member's queue, and adds nothing to it until it joins again.
func (h *hub) expel(m *member) {
	h.index.Remove(m)
	delete(h.joined, m)
	h.empty(m)
	m.nudge()
}

func (h *hub) empty(m *member) (queue []Change) {
	h.set.queued.Add(-int64(m.weight))
	queue, m.queue, m.weight = m.queue, nil, 0
	return queue
}
