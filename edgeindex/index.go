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
	"sync"

	"github.com/parterre-kv/parterre/internal/table"
)

// Index holds one record for each id. It has no schema, but all its records
// must agree on the type of each attribute, as those of one [Schema] do. The
// zero Index is empty and ready for use.
//
// A record that it returns shares its memory with up to 255 others, which it
// keeps alive.
type Index struct {
	records *table.Table // nil in the zero Index
	forest  forest
}

// New returns an empty index.
func New() *Index { return Over(new(table.Table)) }

// Over is for the server, which writes to the table itself. It is no part of this
// package's interface.
func Over(records *table.Table) *Index {
	x := new(Index)
	x.attach(records)
	return x
}

var defaultTuning = tuning{leafSize: 128, maxTrees: 8, cheap: 512, apart: 1 << 14, minIdle: 1 << 16}

func (x *Index) attach(records *table.Table) {
	x.records, x.forest.tuning = records, defaultTuning
	records.Observe(x.forest.replace)
}

var noRows = new(table.Rows)

func (x *Index) rows() *table.Rows {
	if x.records == nil {
		return noRows
	}
	return x.records.Rows()
}

// Put inserts r, which must not be "", or replaces the record that has its id.
func (x *Index) Put(r Record) {
	if x.records == nil {
		x.attach(new(table.Table))
	}
	x.records.Put(r)
	x.records.Flush()
}

// Delete removes the record with the given id, if there is one.
func (x *Index) Delete(id string) {
	if x.records != nil {
		x.records.Delete(id)
		x.records.Flush()
	}
}

// Get returns the record with the given id, or "" if there is none.
func (x *Index) Get(id string) Record {
	if x.records == nil {
		return ""
	}
	return x.records.Get(id)
}

// Len returns the number of records.
func (x *Index) Len() int { return x.rows().Len() }

// Records returns all the records in a new slice, in no fixed order.
func (x *Index) Records() []Record {
	return slices.AppendSeq(make([]Record, 0, x.Len()), x.rows().All())
}

// Query asks for one page of records.
type Query struct {
	Filter *Filter           // nil matches all
	Keep   func(Record) bool // if not nil, a further condition, asked before the filter and perhaps twice
	Order  Order
	After  *Key // if not nil, the page begins strictly after this key
	Limit  int  // the most records to return; 0 for all

	// Lock, if not nil, is the read lock that the caller holds. A search then lets
	// go of it to build a tree, or to scan unless two others are, and takes it again
	// before it returns. Its answer is that of the moment at which it began. Searches
	// that run together must all give the lock, or none.
	Lock sync.Locker
}

// Search returns the first matches in the query's order, and whether another
// follows them. To go on, set After to the key of the last.
func (x *Index) Search(q Query) (page []Record, more bool) {
	s := x.newSearch(&q)
	defer s.hold.regain()
	return s.page(q.Order, q.After, q.Limit)
}

// Count returns the number of records that pass the query's Filter and Keep.
func (x *Index) Count(q Query) int {
	if q.Filter == nil && q.Keep == nil {
		return x.Len()
	}
	s := x.newSearch(&q)
	defer s.hold.regain()
	return s.count()
}
