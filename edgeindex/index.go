// Package edgeindex holds typed records in memory and searches them by any of
// their attributes, at a cost that follows the matches and not the collection.
//
// A [Schema] makes records and filters, and an [Index] holds and searches them.
// Nothing is declared. The index notices which attributes its costly searches
// name, builds a tree on them once that would have paid, and drops the tree when
// it falls out of use. Trees change how long an answer takes, never the answer.
//
// An Index is guarded like a map, by the caller's [sync.RWMutex]: Put and Delete
// run alone, and all other methods may run together.
package edgeindex

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// Index holds one record for each id. It has no schema, but all its records
// must agree on the type of each attribute, as those of one [Schema] do. The
// zero Index is empty and ready for use.
type Index struct {
	rows   []record.Record // without gaps: trees and ids refer to a record by its place here
	ids    idTable
	forest forest
}

// New returns an empty index.
func New() *Index { return &Index{forest: forest{tuning: defaultTuning}} }

var defaultTuning = tuning{leafSize: 128, maxTrees: 8, cheap: 512, minIdle: 1 << 16}

// Put inserts r, which must not be "", or replaces the record that has its id.
func (x *Index) Put(r Record) {
	if x.forest.tuning == (tuning{}) {
		x.forest.tuning = defaultTuning
	}
	row, found := x.ids.find(x.rows, r.ID())
	if !found {
		row = uint32(len(x.rows))
		x.rows = append(x.rows, "")
		x.ids.add(r.ID(), row)
	}
	x.set(row, r)
}

// Delete removes the record with the given id, if there is one.
func (x *Index) Delete(id string) {
	row, found := x.ids.find(x.rows, id)
	if !found {
		return
	}
	x.ids.remove(id, row)
	x.set(row, "")
	last := uint32(len(x.rows) - 1)
	if moved := x.rows[last]; row != last {
		x.ids.renumber(moved.ID(), last, row)
		x.set(last, "")
		x.set(row, moved)
	}
	if x.rows = x.rows[:last]; len(x.rows) < cap(x.rows)/4 {
		x.rows = append([]Record(nil), x.rows...)
	}
}

func (x *Index) set(row uint32, r Record) {
	old := x.rows[row]
	x.rows[row] = r
	x.forest.replace(x.rows, row, old, r)
}

// Get returns the record with the given id, or "" if there is none.
func (x *Index) Get(id string) Record {
	if row, found := x.ids.find(x.rows, id); found {
		return x.rows[row]
	}
	return ""
}

// Len returns the number of records.
func (x *Index) Len() int { return len(x.rows) }

// Records returns all the records in a new slice, in no fixed order.
func (x *Index) Records() []Record { return slices.Clone(x.rows) }

// Query asks for one page of records.
type Query struct {
	Filter *Filter           // nil matches all
	Keep   func(Record) bool // if not nil, a further condition, asked before the filter and perhaps twice
	Order  Order
	After  *Key // if not nil, the page begins strictly after this key
	Limit  int  // the most records to return; 0 for all
}

// Search returns the first matches in the query's order, and whether another
// follows them. To go on, set After to the key of the last.
func (x *Index) Search(q Query) (page []Record, more bool) {
	s := x.newSearch(q.Filter, q.Keep)
	return s.page(q.Order, q.After, q.Limit)
}

// Count returns the number of records that pass filter and keep, either of
// which may be nil.
func (x *Index) Count(filter *Filter, keep func(Record) bool) int {
	if filter == nil && keep == nil {
		return len(x.rows)
	}
	s := x.newSearch(filter, keep)
	return s.count()
}
