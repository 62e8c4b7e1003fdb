// Package table stores one collection's records, by id and by row number.
//
// The collector's time goes to following pointers, and a pointer to a record is
// a cache miss. So a table has none. Records lie end to end in pages, and ids
// lead to row numbers:
//
//	id ─hash─▶ slot's id table ─▶ row ─▶ page ─▶ span ─▶ bytes
//
// Bytes are never overwritten, so a record that has been read stays valid. It
// also keeps its page alive: copy one that is to be kept.
package table

import (
	"iter"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// Table holds at most one record for each id. The zero Table is empty and
// ready. Methods that only read, and View, may run beside each other.
type Table struct {
	rows  Rows                // without gaps
	slots *[regions.Slots]ids // nil until the first Put
	views atomic.Uint64       // how many have been taken

	observer func(*Rows, []Change)
	pending  []Change
}

// Change is one row before and after. Old is "" if the row is new, and New if it is gone.
type Change struct {
	Row      uint32
	Old, New record.Record
}

// Len returns the number of records.
func (t *Table) Len() int { return t.rows.n }

// Rows returns the records by number. They change with the table.
func (t *Table) Rows() *Rows { return &t.rows }

// View returns the rows as they are now, for reading while the table changes.
// It copies no record.
func (t *Table) View() *Rows {
	t.views.Add(1)
	return &Rows{slices.Clone(t.rows.pages), t.rows.n}
}

// Clone returns a table with the same records and no observer.
func (t *Table) Clone() *Table {
	clone := &Table{rows: *t.View()}
	clone.views.Store(t.views.Load())
	if t.slots != nil {
		clone.slots = new(*t.slots)
		for i := range clone.slots {
			clone.slots[i].entries = slices.Clone(clone.slots[i].entries)
		}
	}
	return clone
}

func (t *Table) idsOf(id string) *ids { return &t.slots[regions.Slot(regions.Hash(id))] }

// Get returns the record with the given id, or "" if there is none.
func (t *Table) Get(id string) record.Record {
	if t.Len() == 0 {
		return ""
	}
	_, r := t.idsOf(id).find(&t.rows, id)
	return r
}

// Put stores a copy of r, in place of any record with its id.
func (t *Table) Put(r record.Record) {
	if t.slots == nil {
		t.slots = new([regions.Slots]ids)
	}
	id := r.ID()
	ids := t.idsOf(id)
	row, old := ids.find(&t.rows, id)
	if old == "" {
		row = t.rows.grow()
		ids.add(id, row)
	}
	t.set(row, old, r)
	t.flushIfFull()
}

// Delete removes the record with the given id, if there is one. The last row
// takes its number.
func (t *Table) Delete(id string) {
	if t.Len() == 0 {
		return
	}
	ids := t.idsOf(id)
	row, old := ids.find(&t.rows, id)
	if old == "" {
		return
	}
	ids.remove(id, row)
	last := uint32(t.Len() - 1)
	moved := t.rows.At(last)
	t.set(last, moved, "")
	if row != last {
		t.idsOf(moved.ID()).renumber(moved.ID(), last, row)
		t.set(row, old, moved)
	}
	t.rows.shrink()
	t.flushIfFull()
}

func (t *Table) set(row uint32, old, next record.Record) {
	t.rows.pages[row/pageRows].set(uint8(row), next, t.views.Load())
	if t.observer != nil {
		t.pending = append(t.pending, Change{row, old, next})
	}
}

// Slot yields the records whose ids hash to a slot, in no fixed order. The
// table must not change meanwhile.
func (t *Table) Slot(slot int) iter.Seq[record.Record] {
	return func(yield func(record.Record) bool) {
		if t.Len() == 0 {
			return
		}
		for _, r := range t.rows.Fetch(t.slots[slot].rows()) {
			if !yield(r) {
				return
			}
		}
	}
}

// Observe has the table tell of its changes, in order and a few at a time, so
// that the observer can overlap its cache misses. The rows are then up to date
// with exactly those changes. Only Flush makes sure that it has heard of all.
func (t *Table) Observe(observer func(*Rows, []Change)) { t.observer = observer }

// Flush tells the observer of the changes that it has yet to hear of.
func (t *Table) Flush() {
	if len(t.pending) > 0 {
		t.observer(&t.rows, t.pending)
		clear(t.pending)
		t.pending = t.pending[:0]
	}
}

func (t *Table) flushIfFull() {
	if len(t.pending) >= Batch {
		t.Flush()
	}
}

// Warm brings into the cache what it takes to change n ids, at most a Batch. One
// lookup is three misses in a row, which here are waited for together.
func (t *Table) Warm(n int, id func(i int) string) {
	if t.Len() < warmFrom || n < 2 {
		return
	}
	var (
		tables [Batch]*ids
		hashes [Batch]uint32
		rows   [Batch]uint32
	)
	for i := range n {
		id := id(i)
		tables[i], hashes[i] = t.idsOf(id), hashID(id)
	}
	for i := range n {
		rows[i] = tables[i].first(hashes[i])
	}
	for i := range n {
		rows[i] = tables[i].guess(hashes[i])
	}
	t.rows.warm(rows[:n])
	room := 0
	for _, row := range rows[:n] {
		if p := &t.rows.pages[row/pageRows]; p.text != "" {
			room += p.open.Cap() + int(p.text[len(p.text)-1])
		}
	}
	runtime.KeepAlive(room)
}

// warmFrom is the size under which a table is likely to be in the cache anyway.
const warmFrom = 4096
