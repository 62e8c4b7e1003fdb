package wire

import (
	"sync"
	"time"
)

// streamCost is what a stream is charged for being open.
const streamCost = 1 << 10

// Budget bounds the bytes that all devices together make one server hold: what
// they have sent and nobody has read, and what they are slow to take. Past it,
// the connection that holds most is hung up on, so that none can crowd out others.
type Budget struct {
	limit int

	mu       sync.Mutex // also guards every account
	used     int
	accounts map[*account]struct{}
}

// NewBudget returns a budget of limit bytes.
func NewBudget(limit int) *Budget { return &Budget{limit: limit, accounts: map[*account]struct{}{}} }

// account is one connection's part in a Budget.
type account struct {
	budget *Budget
	hangUp func()

	held    int
	streams map[uint32]*holding
	// yamux keeps what was sent to a closed stream for up to closeTime. Such bytes
	// are counted here, in the present spell of that length and the one before.
	lapsing [2]int
	turned  time.Time
}

// holding is what one stream holds.
type holding struct {
	unread  int
	buffer  int // the most that was unread since none was; yamux's buffer is that large
	request int // its first bytes, which may be kept, decoded, for as long as it lasts
}

func (h holding) cost() int { return streamCost + h.buffer + h.request }

func (b *Budget) open(hangUp func()) *account {
	a := &account{budget: b, hangUp: hangUp, streams: map[uint32]*holding{}, turned: time.Now()}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.accounts[a] = struct{}{}
	return a
}

func (a *account) close() {
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	a.settle()
}

func (a *account) settle() {
	a.budget.used -= a.held
	a.held, a.streams = 0, nil
	delete(a.budget.accounts, a)
}

// charge adds what change returns, which runs under the lock, and enforces the limit.
func (a *account) charge(change func() int) {
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if a.streams == nil {
		return
	}
	bytes := change()
	a.held += bytes
	for b.used += bytes; b.used > b.limit; {
		most := a
		for other := range b.accounts {
			if other.held > most.held {
				most = other
			}
		}
		most.settle()
		go most.hangUp() // which may wait for the very read that is being charged
	}
}

func (a *account) opened(id uint32) {
	a.charge(func() int {
		if a.streams[id] != nil {
			return 0
		}
		a.streams[id] = new(holding)
		return streamCost
	})
}

// announced is told of each frame before its bytes, if it has any, are read.
func (a *account) announced(id uint32, bytes int) {
	a.charge(func() (change int) {
		if time.Since(a.turned) >= closeTime {
			change = -a.lapsing[1]
			a.lapsing, a.turned = [2]int{0, a.lapsing[0]}, time.Now()
		}
		h := a.streams[id]
		if h == nil {
			a.lapsing[0] += bytes
			return change + bytes
		}
		before := h.cost()
		h.unread += bytes
		h.buffer, h.request = max(h.buffer, h.unread), min(h.request+bytes, MaxRequest)
		return change + h.cost() - before
	})
}

// consumed reports whether the stream's buffer is now empty, and must be freed.
func (a *account) consumed(id uint32, bytes int) (empty bool) {
	a.charge(func() (change int) {
		if h := a.streams[id]; h != nil {
			if h.unread = max(h.unread-bytes, 0); h.unread == 0 {
				empty, change, h.buffer = true, -h.buffer, 0
			}
		}
		return change
	})
	return empty
}

func (a *account) closed(id uint32) {
	a.charge(func() int {
		h := a.streams[id]
		if h == nil {
			return 0
		}
		delete(a.streams, id)
		a.lapsing[0] += h.buffer
		return h.buffer - h.cost()
	})
}
