// Package table is a hash table of records, keyed by their own ids.
//
// A Go map would store each id's string header beside the record that already
// holds the id, and would never give memory back. A Table spends 17 bytes a
// slot, which is 20 to 30 bytes a record while it grows, and shrinks as it
// empties.
package table

import (
	"hash/maphash"
	"iter"
	"math/bits"

	"github.com/parterre-kv/parterre/internal/record"
)

// A slot's tag is one of these, or else a byte of its record's hash, which
// lets a probe pass over other records without reading them.
const (
	free    = 0
	vacated = 1 // held a record once, so probes go on past it
)

// Table holds at most one record for each id. The zero Table is empty and
// ready. Methods that only read may run concurrently with each other.
type Table struct {
	tags    []uint8
	records []record.Record
	// seed is random because users choose ids. It is the table's own because
	// filling one table in the order of another with the same seed would pile
	// the records up in one run of slots.
	seed maphash.Seed
	live int // slots that hold a record
	used int // slots that are not free: at most 7 in 8, so every probe ends
}

// Len returns the number of records.
func (t *Table) Len() int { return t.live }

// Get returns the record with the given id, or "" if there is none.
func (t *Table) Get(id string) record.Record {
	if t.live == 0 {
		return ""
	}
	slot, _ := t.find(id)
	return t.records[slot]
}

// Put stores r and returns the record that it replaces, or "" if there is none.
func (t *Table) Put(r record.Record) (old record.Record) {
	if t.tags == nil {
		t.resize()
	}
	slot, tag := t.find(r.ID())
	old, t.records[slot] = t.records[slot], r
	if old != "" {
		return old
	}
	if t.tags[slot] == free {
		t.used++
	}
	t.tags[slot] = tag
	t.live++
	if t.used*8 > len(t.tags)*7 {
		t.resize()
	}
	return ""
}

// Delete removes and returns the record with the given id, or "" if there is none.
func (t *Table) Delete(id string) (old record.Record) {
	if t.live == 0 {
		return ""
	}
	slot, _ := t.find(id)
	if old = t.records[slot]; old == "" {
		return ""
	}
	t.tags[slot], t.records[slot] = vacated, ""
	t.live--
	switch {
	case t.live == 0:
		*t = Table{}
	case t.live*4 < len(t.tags):
		t.resize()
	}
	return old
}

// All yields the records in no fixed order. The table must not change meanwhile.
func (t *Table) All() iter.Seq[record.Record] {
	return func(yield func(record.Record) bool) {
		for _, r := range t.records {
			if r != "" && !yield(r) {
				return
			}
		}
	}
}

// find returns the slot that holds id, or else the empty one that it would take.
func (t *Table) find(id string) (slot int, tag uint8) {
	slot, tag = t.home(id)
	for reusable := -1; ; slot = t.next(slot) {
		switch t.tags[slot] {
		case tag:
			if t.records[slot].ID() == id {
				return slot, tag
			}
		case vacated:
			if reusable < 0 {
				reusable = slot
			}
		case free:
			if reusable >= 0 {
				return reusable, tag
			}
			return slot, tag
		}
	}
}

// home returns the slot at which the probe for id begins, and the id's tag.
func (t *Table) home(id string) (slot int, tag uint8) {
	hash := maphash.String(t.seed, id)
	scaled, _ := bits.Mul64(hash, uint64(len(t.tags)))
	return int(scaled), max(uint8(hash), vacated+1)
}

func (t *Table) next(slot int) int {
	if slot++; slot == len(t.tags) {
		return 0
	}
	return slot
}

// resize moves the records to a table that they fill to three fifths.
func (t *Table) resize() {
	old, slots := t.records, t.live*5/3+2
	t.tags, t.records = make([]uint8, slots), make([]record.Record, slots)
	t.seed, t.used = maphash.MakeSeed(), t.live
	for _, r := range old {
		if r == "" {
			continue
		}
		slot, tag := t.home(r.ID())
		for t.tags[slot] != free {
			slot = t.next(slot)
		}
		t.tags[slot], t.records[slot] = tag, r
	}
}
