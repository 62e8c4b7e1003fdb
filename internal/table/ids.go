package table

import (
	"hash/maphash"

	"github.com/parterre-kv/parterre/internal/record"
)

// idSeed is random because users choose ids.
var idSeed = maphash.MakeSeed()

// ids finds the rows of one slot: a hash table with linear probing. It keeps
// each hash, so that neither a probe nor a resize reads other records.
type ids struct {
	entries []entry // at most four in five are taken
	taken   int
}

type entry struct {
	hash uint32 // 0 in a free entry
	row  uint32
}

func hashID(id string) uint32 { return uint32(maphash.String(idSeed, id)) | 1 }

// find returns the row of an id and its record, which is "" if there is none.
func (t *ids) find(rows *Rows, id string) (uint32, record.Record) {
	if t.taken == 0 {
		return 0, ""
	}
	hash := hashID(id)
	for i := t.home(hash); t.entries[i].hash != 0; i = t.next(i) {
		if e := t.entries[i]; e.hash == hash {
			if r := rows.At(e.row); r.ID() == id {
				return e.row, r
			}
		}
	}
	return 0, ""
}

// first returns the row in the entry where the probe for a hash begins. It takes
// no branch on what it reads, so a loop of it does not wait.
func (t *ids) first(hash uint32) uint32 {
	if t.taken == 0 {
		return 0
	}
	return t.entries[t.home(hash)].row
}

// guess returns the row of the first id with a hash, or else 0.
func (t *ids) guess(hash uint32) uint32 {
	if t.taken == 0 {
		return 0
	}
	i := t.home(hash)
	for t.entries[i].hash != hash && t.entries[i].hash != 0 {
		i = t.next(i)
	}
	return t.entries[i].row
}

func (t *ids) rows() []uint32 {
	rows := make([]uint32, 0, t.taken)
	for _, e := range t.entries {
		if e.hash != 0 {
			rows = append(rows, e.row)
		}
	}
	return rows
}

// add enters an id that is not in the table.
func (t *ids) add(id string, row uint32) {
	if t.taken++; t.taken*5 > len(t.entries)*4 {
		t.resize()
	}
	t.place(entry{hashID(id), row})
}

func (t *ids) renumber(id string, from, to uint32) { t.entries[t.placeOf(id, from)].row = to }

func (t *ids) remove(id string, row uint32) {
	gap := t.placeOf(id, row)
	t.entries[gap] = entry{}
	// Probes stop at a gap, so the rest of the run finds its places again.
	for i := t.next(gap); t.entries[i].hash != 0; i = t.next(i) {
		e := t.entries[i]
		t.entries[i] = entry{}
		t.place(e)
	}
	if t.taken--; t.taken*8 < len(t.entries) {
		t.resize()
	}
}

// placeOf returns the place of an id that is in the table, with the given row.
func (t *ids) placeOf(id string, row uint32) int {
	want := entry{hashID(id), row}
	i := t.home(want.hash)
	for t.entries[i] != want {
		i = t.next(i)
	}
	return i
}

func (t *ids) place(e entry) {
	i := t.home(e.hash)
	for t.entries[i].hash != 0 {
		i = t.next(i)
	}
	t.entries[i] = e
}

// resize moves the entries to a table that they fill to three fifths.
func (t *ids) resize() {
	old := t.entries
	t.entries = make([]entry, (5*t.taken+2)/3)
	for _, e := range old {
		if e.hash != 0 {
			t.place(e)
		}
	}
}

func (t *ids) home(hash uint32) int { return int(uint64(hash) * uint64(len(t.entries)) >> 32) }

func (t *ids) next(i int) int {
	if i++; i == len(t.entries) {
		return 0
	}
	return i
}
