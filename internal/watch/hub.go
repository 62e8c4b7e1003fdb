package watch

import (
	"context"
	"sync"

	"github.com/parterre-kv/parterre/internal/changelog"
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
	connect Connect
	watches int // guarded by set.mu

	mu       sync.Mutex
	lines    []*line       // by home
	moved    chan struct{} // closed when a line next moves; nil if none waits for that
	enrolled uint64        // the last member's id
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
	h := &hub{set: set, connect: connect, waiting: make(map[*member]struct{}), joined: make(map[*member]struct{}), index: filterindex.New[*member]()}
	h.ctx, h.stop = context.WithCancelCause(context.Background())
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, position := range at {
		h.addLine(tap.NewSubscriber(position, pollBytes), position)
	}
	return h
}

func (h *hub) addLine(s *tap.Subscriber, at uint64) {
	home, l := len(h.lines), &line{Subscriber: s, at: at, interrupt: func() {}}
	h.lines = append(h.lines, l)
	go func() {
		for h.ctx.Err() == nil {
			h.poll(home, l)
		}
	}()
}

// reached returns the cut up to which every change has been dealt out.
func (h *hub) reached(into Cut) Cut {
	for _, l := range h.lines {
		into = append(into, l.at)
	}
	return into
}

func (h *hub) poll(home int, l *line) {
	ctx, cancel := context.WithCancel(h.ctx)
	defer cancel()
	h.mu.Lock()
	poll := l.Poll()
	poll.Prompt, l.hurried = l.hurried, false
	if poll.Waits() {
		l.interrupt = cancel
	}
	h.mu.Unlock()

	reply, err := h.connect(ctx).Poll(home, poll)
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
	if reply.Page.Trimmed {
		for m := range h.joined {
			h.expel(m)
		}
	}
	entries := reply.Page.Entries
	for _, fence := range reply.Page.Fences {
		if entries = h.dealThrough(home, entries, fence.Position-1); !h.awaitFence(fence) {
			return
		}
	}
	h.dealThrough(home, entries, reply.Page.Through)
	for m := range h.waiting {
		if _, ok := h.start(m); ok {
			delete(h.waiting, m)
			m.nudge()
		}
	}
}

// dealThrough deals out the entries up to a position, and returns the rest.
func (h *hub) dealThrough(home int, entries []changelog.Entry, position uint64) []changelog.Entry {
	for ; len(entries) > 0 && entries[0].Position <= position; entries = entries[1:] {
		for _, m := range h.index.Concerned(entries[0].Old, entries[0].New) {
			h.push(m, Change{home, entries[0]})
		}
	}
	if h.lines[home].at = position; h.moved != nil {
		close(h.moved)
		h.moved = nil
	}
	return entries
}

// awaitFence subscribes to any new home that a fence tells of, and lets go of the
// lock until the lines have come as far as it asks. It fails if the hub stops.
func (h *hub) awaitFence(fence changelog.Fence) bool {
	for len(h.lines) < len(fence.After) {
		h.addLine(h.lines[0].Sibling(), 0)
	}
	for h.reached(nil).Behind(fence.After) >= 0 && h.ctx.Err() == nil {
		if h.moved == nil {
			h.moved = make(chan struct{})
		}
		moved := h.moved
		h.mu.Unlock()
		select {
		case <-moved:
		case <-h.ctx.Done():
		}
		h.mu.Lock()
	}
	return h.ctx.Err() == nil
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
