package raftgroup

import (
	"container/list"
	"context"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"
)

const (
	maxCommandBytes = 8 << 20
	// maxEntryBytes bounds an entry, unless it holds only one command.
	maxEntryBytes = 512 << 10
	// largeEntryBytes take longer to apply than one more entry costs.
	largeEntryBytes = 32 << 10
	// maxQueueBytes bounds the proposals that wait for an entry, each of which
	// counts for proposalOverhead more than its command.
	maxQueueBytes    = 32 << 20
	proposalOverhead = 256
	// maxInFlight bounds the entries that Raft has and the machine has not yet applied.
	maxInFlight = 4
)

// Propose commits a command of up to 8 MiB, and returns what the leader's
// machine made of it. Only the leader accepts one. While too many proposals are
// waiting it blocks, until ctx ends. It keeps no reference to command.
//
// If the error wraps [ErrNotApplied], the command never takes effect. After any
// other error it may have done so, or may yet.
func (g *Group[R]) Propose(ctx context.Context, command []byte) (R, error) {
	var none R
	r := g.reign.Load()
	switch {
	case len(command) > maxCommandBytes:
		return none, fmt.Errorf("group %s: %w: the command has %d bytes; the limit is %d",
			g.cfg.Name, ErrNotApplied, len(command), maxCommandBytes)
	case r.leader == "" || r.ctx.Err() != nil:
		return none, g.noLeader("none is known")
	case r.queue == nil:
		return none, g.noLeader(r.leader + " leads")
	}

	p := &proposal[R]{command: command, applied: make(chan struct{})}
	// The end of the reign needs no watching here: it empties the queue.
	if r.queue.push(ctx, p) == nil {
		select {
		case <-p.applied:
			return p.result, nil
		case <-ctx.Done():
		case <-r.ctx.Done():
		}
		if !r.queue.withdraw(p) {
			return g.lastWord(ctx, p)
		}
	}
	if err := ctx.Err(); err != nil {
		return none, fmt.Errorf("group %s: %w: %w", g.cfg.Name, ErrNotApplied, err)
	}
	return none, g.noLeader("this member has ceased to lead")
}

// lastWord answers for a proposal that Raft has, and that cannot be waited for.
func (g *Group[R]) lastWord(ctx context.Context, p *proposal[R]) (R, error) {
	var none R
	select {
	case <-p.applied:
		return p.result, nil
	default:
	}
	if err := ctx.Err(); err != nil {
		return none, fmt.Errorf("group %s: the command may yet be applied: %w", g.cfg.Name, err)
	}
	if cause := context.Cause(g.running); cause != nil {
		// Not wrapped: an error of the machine's might itself wrap ErrNotApplied.
		return none, fmt.Errorf("group %s: the command may yet be applied: the replica has stopped: %s", g.cfg.Name, cause.Error())
	}
	return none, fmt.Errorf("group %s: the command may yet be applied: this member has ceased to lead", g.cfg.Name)
}

// appendEntries hands the queue to Raft for as long as the reign lasts. Results
// come back through the fsm, and whatever makes Raft fail an entry also ends
// the reign.
func (g *Group[R]) appendEntries(r *reign[R]) {
	for r.ctx.Err() == nil {
		if entry := r.queue.nextEntry(); entry != nil {
			g.raft.Apply(entry, 0)
			continue
		}
		select {
		case <-r.queue.changed:
		case <-r.ctx.Done():
		}
	}
}

type proposal[R any] struct {
	command []byte
	place   *list.Element // in the queue; nil once it has left
	result  R
	applied chan struct{} // closed once result is set
}

func (p *proposal[R]) weight() int64 { return int64(len(p.command)) + proposalOverhead }

// batch is an entry that Raft has, and the proposals in it.
type batch[R any] struct {
	entry     []byte
	proposals []*proposal[R]
	flushed   chan struct{} // may be nil
}

// queue turns the proposals of one reign into entries.
type queue[R any] struct {
	room    *semaphore.Weighted
	changed chan struct{} // nextEntry may have something
	// opened is closed when the reign's first entry has been applied. From then
	// on the commit index is this leader's own, and is that of an entry which
	// reaches the machine; Raft's own first entry does not.
	opened <-chan struct{}

	mu       sync.Mutex
	waiting  list.List // of *proposal[R]
	bytes    int       // in waiting
	inFlight []batch[R]
	// flushed is set while an entry is wanted even if it is empty.
	flushed chan struct{}
	// drained is set while no entry may be sent, and is signalled when none is in flight.
	drained chan struct{}
}

func newQueue[R any]() *queue[R] {
	q := &queue[R]{room: semaphore.NewWeighted(maxQueueBytes), changed: make(chan struct{}, 1)}
	q.opened = q.flush()
	return q
}

// flush returns a channel that is closed when the next entry has been applied,
// and sees that there is one.
func (q *queue[R]) flush() <-chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.flushed == nil {
		q.flushed = make(chan struct{})
	}
	signal(q.changed)
	return q.flushed
}

func (q *queue[R]) push(ctx context.Context, p *proposal[R]) error {
	if err := q.room.Acquire(ctx, p.weight()); err != nil {
		return err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	p.place = q.waiting.PushBack(p)
	q.bytes += maxCommandHeader + len(p.command)
	if q.due() {
		signal(q.changed)
	}
	return nil
}

// withdraw takes p back, unless it is already in an entry.
func (q *queue[R]) withdraw(p *proposal[R]) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if p.place == nil {
		return false
	}
	q.room.Release(q.remove(p))
	return true
}

func (q *queue[R]) remove(p *proposal[R]) (weight int64) {
	q.waiting.Remove(p.place)
	q.bytes -= maxCommandHeader + len(p.command)
	weight, p.place, p.command = p.weight(), nil, nil
	return weight
}

// due is the batching rule. With nothing in flight, whatever waits goes at
// once. Otherwise it gathers company, and goes early only as a full entry, or
// as a large one that can be stored while the one before it is applied.
func (q *queue[R]) due() bool {
	if q.drained != nil {
		return false
	}
	if len(q.inFlight) == 0 {
		return q.waiting.Len() > 0 || q.flushed != nil
	}
	return (q.bytes >= maxEntryBytes && len(q.inFlight) < maxInFlight) || (q.bytes >= largeEntryBytes && len(q.inFlight) == 1)
}

// nextEntry returns the entry that is due, or nil. It copies the commands under
// the lock, since a proposer that gives up has its slice back at once.
func (q *queue[R]) nextEntry() []byte {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.due() {
		return nil
	}
	var (
		b        batch[R]
		commands [][]byte
		size     int
		freed    int64
	)
	for q.waiting.Len() > 0 {
		p := q.waiting.Front().Value.(*proposal[R])
		if size += maxCommandHeader + len(p.command); size > maxEntryBytes && len(commands) > 0 {
			break
		}
		b.proposals, commands = append(b.proposals, p), append(commands, p.command)
		freed += q.remove(p)
	}
	q.room.Release(freed)
	b.entry = encodeEntry(commands)
	b.flushed, q.flushed = q.flushed, nil
	q.inFlight = append(q.inFlight, b)
	return b.entry
}

// applied gives an entry's results to its proposers, if it came from this
// queue. Raft hands the leader's machine the very slice that it was given, so
// the address tells this entry from an equal one of an earlier reign.
func (q *queue[R]) applied(entry []byte, results []R) {
	q.mu.Lock()
	if len(q.inFlight) == 0 || &q.inFlight[0].entry[0] != &entry[0] {
		q.mu.Unlock()
		return
	}
	b := q.inFlight[0]
	q.inFlight = slices.Delete(q.inFlight, 0, 1)
	if len(q.inFlight) == 0 {
		signal(q.drained)
	}
	q.mu.Unlock()

	if b.flushed != nil {
		close(b.flushed)
	}
	for i, p := range b.proposals {
		p.result = results[i]
		close(p.applied)
	}
	signal(q.changed)
}

// hold keeps proposals waiting until resume. The channel yields once those in
// flight have been applied.
func (q *queue[R]) hold() <-chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.drained = make(chan struct{}, 1)
	if len(q.inFlight) == 0 {
		signal(q.drained)
	}
	return q.drained
}

func (q *queue[R]) resume() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.drained = nil
	signal(q.changed)
}

// signal wakes the one reader of a channel of capacity 1.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
