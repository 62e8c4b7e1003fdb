package workload

import (
	"iter"

	"github.com/parterre-kv/parterre/regions"
)

// Step is an operation together with what it found. It is read only, and good
// until the store's next operation.
type Step struct {
	Operation
	Old     []float64 // the values that an update replaced; nil if it created the record
	Matches []int     // the records that a search returned, in rising order
}

// Store holds the records as a workload's operations have left them.
type Store struct {
	attributes []string
	axis       int
	ids        []string
	hashes     []uint64
	exists     []bool
	values     []float64 // a row for each record
	sieve      *sieve

	step Step
	old  []float64
}

// NewStore returns the store before the first operation of w.
func NewStore(w Workload) *Store {
	s := &Store{
		attributes: w.Attributes,
		axis:       w.Axis,
		ids:        w.IDs,
		hashes:     make([]uint64, len(w.IDs)),
		exists:     make([]bool, len(w.IDs)),
		values:     make([]float64, len(w.IDs)*len(w.Attributes)),
		sieve:      newSieve(len(w.IDs), len(w.Attributes)),
	}
	for record, id := range w.IDs {
		s.hashes[record] = regions.Hash(id)
	}
	for i := range s.values {
		s.values[i] = Missing
	}
	return s
}

// Attributes returns the names of the attributes.
func (s *Store) Attributes() []string { return s.attributes }

// Axis returns the workload's fixed axis.
func (s *Store) Axis() int { return s.axis }

// Len returns how many records there can be. They are numbered from 0.
func (s *Store) Len() int { return len(s.hashes) }

// ID returns a record's id.
func (s *Store) ID(record int) string { return s.ids[record] }

// Hash returns the hash of a record's id.
func (s *Store) Hash(record int) uint64 { return s.hashes[record] }

// Values returns a record's values, which its next update overwrites.
func (s *Store) Values(record int) []float64 {
	width := len(s.attributes)
	return s.values[record*width:][:width:width]
}

// Records yields the records that exist by now.
func (s *Store) Records() iter.Seq[int] {
	return func(yield func(int) bool) {
		for record, exists := range s.exists {
			if exists && !yield(record) {
				return
			}
		}
	}
}

// Apply carries out an operation.
func (s *Store) Apply(op Operation) *Step {
	s.step = Step{Operation: op, Matches: s.step.Matches[:0]}
	if op.IsSearch() {
		s.search(op.Ranges)
	} else {
		s.update(op.Record, op.Values)
	}
	return &s.step
}

func (s *Store) update(record int, values []float64) {
	row := s.Values(record)
	if s.exists[record] {
		s.old = append(s.old[:0], row...)
		s.step.Old = s.old
	}
	s.exists[record] = true
	s.sieve.move(record, row, values)
	copy(row, values)
}

func (s *Store) search(ranges []Range) {
	s.step.Matches = s.sieve.sift(ranges, s.step.Matches, func(record int) bool {
		row := s.Values(record)
		for _, r := range ranges {
			if !r.Holds(row[r.Attribute]) {
				return false
			}
		}
		return true
	})
}
