// Package workload describes the operations that an experiment replays, draws
// random ones, and works out what each does to the records.
package workload

import (
	"iter"
	"time"
)

// Missing stands for a value that a record lacks. It sorts below all others,
// which lie in [0, 1), and is in no range.
const Missing = -1.0

// Workload is a stream of operations on records that start out absent.
type Workload struct {
	Attributes []string
	IDs        []string // of the records, by number
	Axis       int      // the attribute that schemes with a fixed axis cut
	Length     int      // how many operations there are

	// Operations yields the same operations each time, in order of At. Their
	// slices are read only, and may be reused for the next.
	Operations iter.Seq[Operation]
}

// Operation is an update if it has Values, and otherwise a search.
type Operation struct {
	At time.Duration // on a simulated clock that starts near zero

	Record int       // the number of the record to create or replace
	Values []float64 // one for each attribute

	Ranges []Range // that a record must all satisfy; at most one to an attribute
}

// IsSearch tells a search from an update.
func (op *Operation) IsSearch() bool { return op.Values == nil }

// Range holds an attribute's values from Low to High, both included and both
// from 0 to 1.
type Range struct {
	Attribute int
	Low, High float64
}

// Holds reports whether v is in the range.
func (r Range) Holds(v float64) bool { return r.Low <= v && v <= r.High }

// RangeOn returns the range that a search puts on an attribute, if it has one.
func RangeOn(ranges []Range, attribute int) (Range, bool) {
	for _, r := range ranges {
		if r.Attribute == attribute {
			return r, true
		}
	}
	return Range{}, false
}
