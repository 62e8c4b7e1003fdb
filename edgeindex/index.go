// Package edgeindex searches records by any of their attributes.
package edgeindex

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/table"
)

// The vocabulary of an index.
type (
	Record   = record.Record
	Value    = record.Value
	Attr     = record.Attr
	Position = record.Position
	Filter   = cql.Filter
)

// Index holds one record for each id.
type Index struct{ records table.Table }

// New returns an empty index.
func New() *Index { return &Index{} }

// Put inserts r, or replaces the record that has its id.
func (x *Index) Put(r Record) { x.records.Put(r) }

// Delete removes the record with the given id, if there is one.
func (x *Index) Delete(id string) { x.records.Delete(id) }

// Get returns the record with the given id, or "" if there is none.
func (x *Index) Get(id string) Record { return x.records.Get(id) }

// Len returns the number of records.
func (x *Index) Len() int { return x.records.Len() }

// Records returns all the records in a new slice, in no fixed order.
func (x *Index) Records() []Record { return slices.Collect(x.records.All()) }

// Query asks for one page of records.
type Query struct {
	Filter *Filter           // nil matches all
	Keep   func(Record) bool // if not nil, a further condition
	Order  Order
	After  *Key // if not nil, the page begins strictly after this key
	Limit  int  // the most records to return
}

// Search returns the first matches in the query's order, and whether more follow.
func (x *Index) Search(q Query) (page []Record, more bool) {
	for r := range x.records.All() {
		key, ok := q.Order.Key(r)
		if ok && (q.After == nil || q.Order.Compare(key, *q.After) > 0) && matches(r, q.Filter, q.Keep) {
			page = append(page, r)
		}
	}
	slices.SortFunc(page, func(a, b Record) int {
		first, _ := q.Order.Key(a)
		second, _ := q.Order.Key(b)
		return q.Order.Compare(first, second)
	})
	return page[:min(len(page), q.Limit)], len(page) > q.Limit
}

// Count returns the number of records that pass filter and keep, either of which may be nil.
func (x *Index) Count(filter *Filter, keep func(Record) bool) (n int) {
	for r := range x.records.All() {
		if matches(r, filter, keep) {
			n++
		}
	}
	return n
}

func matches(r Record, filter *Filter, keep func(Record) bool) bool {
	return (filter == nil || filter.Match(r)) && (keep == nil || keep(r))
}
