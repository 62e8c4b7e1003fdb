package memory

import (
	"runtime"
	"time"
)

// Item is a value of a memcached client. It is never written to the lower tier.
type Item struct {
	Value []byte
	CAS   uint64 // never 0
	Flags uint32

	// These mean something only to the server that holds it.
	StandIn bool          // held in place of its owner
	Expires time.Duration // from the server's start, or 0 for never
}

// Exists is false for the zero Item, which stands for a miss.
func (it *Item) Exists() bool { return it.CAS != 0 }

// Item returns an item, and counts that as a use. If it is not alive, it is
// removed instead. alive may not call the memory.
func (m *Memory) Item(key []byte, alive func(*Item) bool) Item {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch e := m.items[string(key)]; {
	case e == nil:
	case alive(&e.Item):
		m.clean.makeWarmest(e)
		return e.Item
	default:
		m.remove(e)
	}
	return Item{}
}

// SetItem replaces an item. If there can be no room, it only removes the old one.
func (m *Memory) SetItem(key string, it Item) (stored bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dropItem(key)
	e := &entry{key: key, Item: it, state: item}
	if stored = m.makeRoom(e.size()); stored {
		m.add(e)
		m.clean.makeWarmest(e)
	}
	return stored
}

// DropItem removes an item, if there is one.
func (m *Memory) DropItem(key string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dropItem(key)
}

func (m *Memory) dropItem(key string) {
	if e := m.items[key]; e != nil {
		m.remove(e)
	}
}

// sweepStride is how many items are looked at before others get a turn.
const sweepStride = 512

// SweepItems removes the items that keep rejects. It may miss those that are
// set meanwhile. keep may not call the memory.
func (m *Memory) SweepItems(keep func(key string, it *Item) bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	seen := 0
	for key, e := range m.items {
		if !keep(key, &e.Item) {
			m.remove(e)
		}
		if seen++; seen%sweepStride == 0 {
			m.mu.Unlock()
			runtime.Gosched()
			m.mu.Lock()
		}
	}
}
