package memory

import "github.com/parterre-kv/parterre/internal/cloudlet/block"

// Block returns a block's bytes, and counts that as a use.
func (m *Memory) Block(key string) (data []byte, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.blocks[key]
	if e == nil {
		return nil, false
	}
	if e.state == spare || e.state == clean {
		e.state = clean
		m.clean.makeWarmest(e)
	}
	return e.Value, true
}

// Keep adds a block that the lower tier has.
func (m *Memory) Keep(b block.Block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := newBlock(b, clean); m.blocks[b.Key] == nil && m.makeRoom(e.size()) {
		m.add(e)
		m.clean.makeWarmest(e)
	}
}

// Offer is Keep for a block that nobody has asked for. It takes only room that is
// free, and is the first to go.
func (m *Memory) Offer(b block.Block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := newBlock(b, spare); m.blocks[b.Key] == nil && m.used+e.size() <= m.budget {
		m.add(e)
		m.clean.makeColdest(e)
	}
}

func newBlock(b block.Block, s state) *entry {
	return &entry{key: b.Key, Item: Item{Value: b.Data}, state: s}
}

// Drop removes blocks, dirty or not, and reports whether all are gone. One that is
// being written out stays, or it could land after its deletion from the lower tier.
func (m *Memory) Drop(keys []string) (gone bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	gone = true
	for _, key := range keys {
		switch e := m.blocks[key]; {
		case e == nil:
		case e.state == writing:
			gone = false
		default:
			m.remove(e)
		}
	}
	return gone
}
