package gk

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"sort"
)

// maxCount keeps every rank exact as a float64.
const maxCount = 1 << 53

// minBatch is the fewest inserts that are worth a pass over the tuples.
const minBatch = 256

var (
	// ErrNaN refuses an observation that has no place in the order.
	ErrNaN = errors.New("gk: NaN has no rank")
	// ErrFull refuses an insert or a merge that would pass 2⁵³ observations.
	ErrFull = errors.New("gk: a summary counts at most 2^53 observations")

	errNoOrder = errors.New("gk: no compare function: use a constructor, and give it one if it asks")
)

// Summary answers quantile and rank queries over all that was inserted, to
// within Epsilon()·Count() ranks. Make one with [New] or [NewFunc].
type Summary[T any] struct {
	order   order[T]
	epsilon float64
	count   uint64     // total weight of tuples and pending
	tuples  []tuple[T] // strictly rising; the first and last are exact
	pending []tuple[T] // in arrival order, with no ranks yet
}

// order says how values compare, and which have no place among the others.
type order[T any] struct {
	compare func(a, b T) int
	isNaN   func(T) bool // may be nil
}

func naturalOrder[T cmp.Ordered]() order[T] {
	return order[T]{cmp.Compare[T], func(v T) bool { return v != v }} //nolint:staticcheck // true of NaN alone
}

func (o order[T]) refuses(v T) bool { return o.isNaN != nil && o.isNaN(v) }

// New returns an empty summary with error epsilon, which must be at least 0
// and below 1. At 0 it is exact, and keeps every distinct value.
func New[T cmp.Ordered](epsilon float64) (*Summary[T], error) {
	return newSummary(epsilon, naturalOrder[T]())
}

// NewFunc is like [New] for values that compare puts in a total order, as for
// [slices.SortFunc]. Any NaN among them is for compare to place.
func NewFunc[T any](epsilon float64, compare func(a, b T) int) (*Summary[T], error) {
	return newSummary(epsilon, order[T]{compare: compare})
}

func newSummary[T any](epsilon float64, o order[T]) (*Summary[T], error) {
	if o.compare == nil {
		return nil, errNoOrder
	}
	if !validEpsilon(epsilon) {
		return nil, fmt.Errorf("gk: epsilon is %v; it must be at least 0 and below 1", epsilon)
	}
	return &Summary[T]{order: o, epsilon: epsilon}, nil
}

func validEpsilon(epsilon float64) bool { return epsilon >= 0 && epsilon < 1 }

// empty returns a summary like s that has seen nothing.
func (s *Summary[T]) empty() *Summary[T] { return &Summary[T]{order: s.order, epsilon: s.epsilon} }

// Insert observes v, in amortised time logarithmic in the summary's size. It
// fails only with [ErrNaN] or [ErrFull], and then changes nothing.
func (s *Summary[T]) Insert(v T) error { return s.InsertWeighted(v, 1) }

// InsertWeighted observes v weight times, at the cost of one [Summary.Insert].
func (s *Summary[T]) InsertWeighted(v T, weight uint64) error {
	switch {
	case s.order.compare == nil:
		return errNoOrder
	case s.order.refuses(v):
		return ErrNaN
	case weight > maxCount-s.count:
		return ErrFull
	case weight == 0:
		return nil
	}
	s.count += weight
	s.pending = append(s.pending, tuple[T]{value: v, weight: weight})
	if len(s.pending) >= max(minBatch, len(s.tuples)) {
		s.flush()
	}
	return nil
}

// flush moves the pending inserts into the tuples.
func (s *Summary[T]) flush() {
	if len(s.pending) == 0 {
		return
	}
	batch := rankExactly(s.pending, s.order.compare)
	s.tuples = compress(combine(s.tuples, batch, s.order.compare), s.maxGap())
	clear(s.pending)
	s.pending = s.pending[:0]
}

// maxGap is ⌊2εn⌋, the most ranks that may separate neighbouring tuples, or 1
// while the summary has to be exact.
func (s *Summary[T]) maxGap() uint64 { return max(1, uint64(2*s.epsilon*float64(s.count))) }

// Merge adds to s all that the others have observed. They must order values as
// s does, and stay independent of it. The ε of s becomes the largest among
// them all. One call for many summaries gives a smaller result than one each.
func (s *Summary[T]) Merge(others ...*Summary[T]) error {
	if s.order.compare == nil {
		return errNoOrder
	}
	s.flush()
	count, epsilon, parts := s.count, s.epsilon, [][]tuple[T]{s.tuples}
	for _, other := range others {
		if other.count > maxCount-count {
			return ErrFull
		}
		other.flush()
		count, epsilon, parts = count+other.count, max(epsilon, other.epsilon), append(parts, other.tuples)
	}
	s.count, s.epsilon = count, epsilon
	s.tuples = compress(combineAll(parts, s.order.compare), s.maxGap())
	return nil
}

// Quantile returns an observed value whose rank is within εn of ⌈φn⌉, counting
// from 1. At φ = 0 and 1 it is the exact minimum and maximum. It returns false
// if the summary is empty, or φ is not between 0 and 1.
func (s *Summary[T]) Quantile(phi float64) (v T, ok bool) {
	if inRange := phi >= 0 && phi <= 1; !inRange || s.count == 0 {
		return v, false
	}
	s.flush()
	rank := rankAt(phi, s.count)
	// Find the neighbours whose bounds are centred on either side of rank. The
	// first errs most by falling short and the second by passing it, together by
	// no more than their gap. So the better one is within half of that.
	i := sort.Search(len(s.tuples), func(i int) bool { return s.tuples[i].rmin+s.tuples[i].rmax >= 2*rank })
	if i == len(s.tuples) || i > 0 && s.tuples[i-1].rmin+s.tuples[i].rmax > 2*rank {
		i--
	}
	return s.tuples[i].value, true
}

// rankAt returns ⌈φn⌉, or 1 for 0. The product of floats can land just past a
// whole number, as 0.07 × 100 does, so the rank below is tried by division.
func rankAt(phi float64, n uint64) uint64 {
	rank := math.Ceil(phi * float64(n))
	if (rank-1)/float64(n) >= phi {
		rank--
	}
	return uint64(max(1, rank))
}

// Rank returns how many observations are less than v, to within εn. It never
// falls as v rises. No observation is less than NaN.
func (s *Summary[T]) Rank(v T) uint64 {
	s.flush()
	i, _ := slices.BinarySearchFunc(s.tuples, v, func(t tuple[T], v T) int { return s.order.compare(t.value, v) })
	least, most := between(s.tuples, i)
	return least + (most-least)/2
}

// Values yields in rising order the distinct values that the summary keeps,
// which are all that Quantile can return.
func (s *Summary[T]) Values() iter.Seq[T] {
	return func(yield func(T) bool) {
		s.flush()
		for _, t := range s.tuples {
			if !yield(t.value) {
				return
			}
		}
	}
}

// Count returns n: the number of observations, or their total weight.
func (s *Summary[T]) Count() uint64 { return s.count }

// Epsilon returns ε: the error bound as a share of Count.
func (s *Summary[T]) Epsilon() float64 { return s.epsilon }

// Size returns how many values the summary keeps. Between queries, up to as
// many again, or 256 if that is more, wait to be inserted.
func (s *Summary[T]) Size() int {
	s.flush()
	return len(s.tuples)
}
