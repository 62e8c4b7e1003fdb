// Package feed defines what a home sends to the regions: items in the order
// of their positions, in batches that are safe to repeat.
//
// A home numbers everything it feeds with one rising counter. A change that
// concerns two regions has the same position in both feeds, which is how a
// search can tell that one region has seen it and the other has not.
package feed

import (
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// Kind says what an item asks of a region. The numbers are stored.
type Kind uint8

// The first two kinds carry a record. The next three mark the steps of a
// repartition, and carry the epoch of its new map. The last two have no collection.
const (
	Put     Kind = iota + 1 // index the record
	Remove                  // forget the record's id
	Begun                   // the home now feeds under two maps
	Filled                  // the home has sent all that the new map puts here
	Swept                   // the home has removed all that only the old map put here
	Adopted                 // the home has taken over slots
	Audited                 // the home has noted its records, for the audit that Epoch names
)

// Item is one step of a feed.
type Item struct {
	Position   uint64
	Collection uint64
	Kind       Kind
	Epoch      uint64
	Homes      int // how many send this marker
	// Record is the new version. A Remove without exits has only its id.
	Record record.Record
	// Exits lists the maps under which this change takes the record from the
	// receiving region to another.
	Exits []Exit
}

// Exit says where a record went under one map.
type Exit struct {
	Epoch uint64
	To    int
}

// Batch is a run of one home's items for one region.
type Batch struct {
	Home int
	// After is a position that the region is known to have applied, with no
	// item for it between there and the first of Items.
	After uint64
	Items Items
	// Moves has an entry for each collection among the items.
	Moves []Moves
	// Confirmed holds, for every region, a position that it has committed.
	Confirmed layout.Positions
}

// Moves holds, for every region, the position of the last change that moved one
// of a collection's records into or out of it, or deleted one from it.
type Moves struct {
	_msgpack   struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Collection uint64
	Last       layout.Positions
}

// Locate returns the region that m assigns to r, whose id has the given hash.
func Locate(m regions.Map, r record.Record, hash uint64) int {
	p := regions.Point{Hash: hash}
	if axis, ok := m.Axis(); ok {
		p.Value = string(r.Get(record.Attr(axis)))
	}
	return m.Locate(p)
}
