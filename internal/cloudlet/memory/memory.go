// Package memory is one server's share of the cache: blocks and memcached's
// items, within one budget.
//
// What is clean stands in one order of use, and the least recently used goes
// when room is needed. A dirty block, which the lower tier does not have yet,
// stands in an order of its own, where eviction cannot reach it. Dirty blocks may
// fill half of the budget.
package memory

import "sync"

// overhead is about what an entry takes beside its key and bytes.
const overhead = 160

// Memory is safe for concurrent use. It shares the slices that it is given and
// returns, and nobody may change them.
type Memory struct {
	budget int64

	mu            sync.Mutex
	blocks, items map[string]*entry
	clean         order
	waiting       order // dirty blocks that nobody is writing out
	used          int64 // by all entries; never over the budget
	dirty         int64
	itemBytes     int64
	evictions     uint64
}

// New returns an empty memory of so many bytes.
func New(budget int64) *Memory {
	m := &Memory{budget: budget, blocks: make(map[string]*entry), items: make(map[string]*entry)}
	m.clean.init()
	m.waiting.init()
	return m
}

// Usage is how full a memory is.
type Usage struct {
	Budget, Bytes, DirtyBytes, ItemBytes int64
	Blocks, Items                        int
	Evictions                            uint64
}

// Usage returns today's figures.
func (m *Memory) Usage() Usage {
	m.mu.Lock()
	defer m.mu.Unlock()
	return Usage{m.budget, m.used, m.dirty, m.itemBytes, len(m.blocks), len(m.items), m.evictions}
}

// makeRoom evicts until size more bytes fit, unless they cannot.
func (m *Memory) makeRoom(size int64) bool {
	if m.dirty+size > m.budget {
		return false
	}
	for m.used+size > m.budget {
		m.remove(m.clean.coldest())
		m.evictions++
	}
	return true
}

// add takes in an entry for which there is room, and leaves it in no order.
func (m *Memory) add(e *entry) {
	m.used += e.size()
	switch e.state {
	case item:
		m.itemBytes += e.size()
		m.items[e.key] = e
	case dirty:
		m.dirty += e.size()
		fallthrough
	default:
		m.blocks[e.key] = e
	}
}

func (m *Memory) remove(e *entry) {
	e.unlink()
	m.used -= e.size()
	switch e.state {
	case item:
		m.itemBytes -= e.size()
		delete(m.items, e.key)
	case dirty, writing:
		m.dirty -= e.size()
		fallthrough
	default:
		delete(m.blocks, e.key)
	}
}
