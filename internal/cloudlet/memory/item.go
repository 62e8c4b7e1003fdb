package memory

// Item is a value of a memcached client. It is never written to the lower tier.
type Item struct {
	Value   []byte
	CAS     uint64
	Expires int64 // in Unix milliseconds, or 0 for never
	Flags   uint32
}

// Item returns an item, and counts that as a use.
func (m *Memory) Item(key []byte) (Item, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.items[string(key)]
	if e == nil {
		return Item{}, false
	}
	m.clean.makeWarmest(e)
	return e.Item, true
}

// SetItem replaces an item. If there can be no room, it only removes the old one.
func (m *Memory) SetItem(key string, it Item) (stored bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if old := m.items[key]; old != nil {
		m.remove(old)
	}
	e := &entry{key: key, Item: it, state: item}
	if stored = m.makeRoom(e.size()); stored {
		m.add(e)
		m.clean.makeWarmest(e)
	}
	return stored
}
