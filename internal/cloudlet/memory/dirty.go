package memory

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

// DirtyLimit returns how many bytes may wait for the lower tier.
func (m *Memory) DirtyLimit() int64 { return m.budget / 2 }

// Fits reports whether Write could ever take a block.
func (m *Memory) Fits(b block.Block) bool { return sizeOf(b.Key, b.Data) <= m.DirtyLimit() }

// Write adds a block that the lower tier does not have, unless too many are dirty.
func (m *Memory) Write(b block.Block) (taken bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	old, e := m.blocks[b.Key], newBlock(b, dirty)
	switch {
	case old != nil && old.state >= dirty:
		return true
	case m.dirty+e.size() > m.DirtyLimit():
		return false
	case old != nil: // It may have been read from a copy that a failed write left.
		m.remove(old)
	}
	m.makeRoom(e.size())
	m.add(e)
	m.waiting.makeWarmest(e)
	return true
}

// Take returns the coldest dirty blocks that nobody is writing out: at most so
// many, and no more once they have so many bytes. Call Written for them.
func (m *Memory) Take(count, bytes int) (blocks []block.Block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for e := m.waiting.coldest(); e != nil && len(blocks) < count && bytes > 0; e = m.waiting.coldest() {
		e.unlink()
		e.state = writing
		blocks, bytes = append(blocks, block.Block{Key: e.key, Data: e.Value}), bytes-len(e.Value)
	}
	return blocks
}

// Written says whether the lower tier now has what Take returned. If not, those
// go to the back of the line, so that a block which is refused holds up no other.
func (m *Memory) Written(blocks []block.Block, durably bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, b := range blocks {
		if e := m.blocks[b.Key]; durably {
			e.state, m.dirty = clean, m.dirty-e.size()
			m.clean.makeWarmest(e)
		} else {
			e.state = dirty
			m.waiting.makeWarmest(e)
		}
	}
}

// Hurry moves those of the blocks that are dirty to the front of the line.
func (m *Memory) Hurry(keys []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, key := range slices.Backward(keys) {
		if e := m.blocks[key]; e != nil && e.state == dirty {
			m.waiting.makeColdest(e)
		}
	}
}

// AnyDirty reports whether one of the blocks is dirty.
func (m *Memory) AnyDirty(keys []string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.ContainsFunc(keys, func(key string) bool { return m.blocks[key] != nil && m.blocks[key].state >= dirty })
}

// DirtyKeys returns the keys of the dirty blocks for which wanted holds, in any order.
func (m *Memory) DirtyKeys(wanted func(key string) bool) (keys []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.dirty == 0 {
		return nil
	}
	for key, e := range m.blocks {
		if e.state >= dirty && wanted(key) {
			keys = append(keys, key)
		}
	}
	return keys
}
