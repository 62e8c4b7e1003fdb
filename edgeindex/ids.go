package edgeindex

import "hash/maphash"

// idSeed is random because users choose ids.
var idSeed = maphash.MakeSeed()

// idTable finds a record's row by its id: a hash table with linear probing that
// holds no ids and no pointers. Unlike a table.Table it keeps each hash, since
// it is one large table, and reading every record to resize it would be a stall.
type idTable struct {
	slots []idSlot // at most four in five are taken
	taken int
}

type idSlot struct {
	hash uint32 // 0 in a free slot
	row  uint32
}

func hashID(id string) uint32 { return uint32(maphash.String(idSeed, id)) | 1 }

func (t *idTable) find(rows []Record, id string) (row uint32, found bool) {
	if t.taken == 0 {
		return 0, false
	}
	hash := hashID(id)
	for i := t.home(hash); t.slots[i].hash != 0; i = t.next(i) {
		if s := t.slots[i]; s.hash == hash && rows[s.row].ID() == id {
			return s.row, true
		}
	}
	return 0, false
}

// add enters an id that is not in the table.
func (t *idTable) add(id string, row uint32) {
	if t.taken++; t.taken*5 > len(t.slots)*4 {
		t.resize()
	}
	t.place(idSlot{hashID(id), row})
}

func (t *idTable) renumber(id string, from, to uint32) { t.slots[t.slotOf(id, from)].row = to }

func (t *idTable) remove(id string, row uint32) {
	gap := t.slotOf(id, row)
	t.slots[gap] = idSlot{}
	// Probes stop at a gap, so the rest of the run finds its places again.
	for i := t.next(gap); t.slots[i].hash != 0; i = t.next(i) {
		s := t.slots[i]
		t.slots[i] = idSlot{}
		t.place(s)
	}
	if t.taken--; t.taken*8 < len(t.slots) {
		t.resize()
	}
}

// slotOf returns the slot of an id that is in the table, with the given row.
func (t *idTable) slotOf(id string, row uint32) int {
	want := idSlot{hashID(id), row}
	i := t.home(want.hash)
	for t.slots[i] != want {
		i = t.next(i)
	}
	return i
}

func (t *idTable) place(s idSlot) {
	i := t.home(s.hash)
	for t.slots[i].hash != 0 {
		i = t.next(i)
	}
	t.slots[i] = s
}

func (t *idTable) resize() {
	old := t.slots
	t.slots = make([]idSlot, 2*t.taken)
	for _, s := range old {
		if s.hash != 0 {
			t.place(s)
		}
	}
}

func (t *idTable) home(hash uint32) int { return int(uint64(hash) * uint64(len(t.slots)) >> 32) }

func (t *idTable) next(i int) int {
	if i++; i == len(t.slots) {
		return 0
	}
	return i
}
