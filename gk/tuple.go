package gk

import (
	"math"
	"math/bits"
	"slices"
)

// tuple is one kept value. Greenwald and Khanna store (v, g, Δ), differences
// that let one insert leave the other tuples alone. A batch rewrites them all
// anyway, and with absolute ranks a query is a binary search and dropping a
// tuple needs no arithmetic.
//
// With a weight of 1, rmin and rmax are theirs: g is rmin less the previous
// rmin, and g+Δ, the gap, is rmax less the previous rmin.
type tuple[T any] struct {
	value  T
	weight uint64 // at least this many observations equal value
	rmin   uint64 // the last of its equals has at least this rank
	rmax   uint64 // the first of its equals has at most this rank
}

// delta is Δ, by how much the tuple's rank is in doubt.
func (t tuple[T]) delta() uint64 { return t.rmax + t.weight - 1 - t.rmin }

// between bounds the number of observations that come before a point between
// tuples i-1 and i.
func between[T any](tuples []tuple[T], i int) (least, most uint64) {
	if i > 0 {
		least = tuples[i-1].rmin
	}
	if i == len(tuples) {
		return least, least
	}
	return least, tuples[i].rmax - 1
}

// rankExactly turns a batch of observations into an exact summary, in place.
func rankExactly[T any](batch []tuple[T], compare func(a, b T) int) []tuple[T] {
	slices.SortFunc(batch, func(a, b tuple[T]) int { return compare(a.value, b.value) })
	ranked, seen := batch[:0], uint64(0)
	for _, t := range batch {
		if len(ranked) == 0 || compare(ranked[len(ranked)-1].value, t.value) != 0 {
			ranked = append(ranked, tuple[T]{value: t.value, rmax: seen + 1})
		}
		seen += t.weight
		last := &ranked[len(ranked)-1]
		last.weight, last.rmin = last.weight+t.weight, seen
	}
	return ranked
}

// combine returns, in new memory, the summary of the streams of a and b
// together. Each of its gaps is one of a's plus one of b's, less 1, so the
// error stays the same share of the count.
func combine[T any](a, b []tuple[T], compare func(a, b T) int) []tuple[T] {
	return combineInto(make([]tuple[T], len(a)+len(b)), a, b, compare)
}

// combineInto is combine into out, which has room for both and overlaps neither.
func combineInto[T any](out, a, b []tuple[T], compare func(a, b T) int) []tuple[T] {
	var aLeast, bLeast uint64 // observations of each that surely come before what is left
	i, j, n := 0, 0, 0
	for ; i < len(a) && j < len(b); n++ {
		x, y := &a[i], &b[j]
		switch side := compare(x.value, y.value); {
		case side < 0:
			out[n].set(x, bLeast, y.rmax-1)
			aLeast, i = x.rmin, i+1
		case side > 0:
			out[n].set(y, aLeast, x.rmax-1)
			bLeast, j = y.rmin, j+1
		default:
			out[n].set(x, y.rmin, y.rmax-1)
			out[n].weight += y.weight
			aLeast, bLeast, i, j = x.rmin, y.rmin, i+1, j+1
		}
	}
	for ; i < len(a); i, n = i+1, n+1 {
		out[n].set(&a[i], bLeast, bLeast)
	}
	for ; j < len(b); j, n = j+1, n+1 {
		out[n].set(&b[j], aLeast, aLeast)
	}
	return out[:n]
}

// set makes t what from is once moved up by the observations of another stream.
func (t *tuple[T]) set(from *tuple[T], least, most uint64) {
	t.value, t.weight, t.rmin, t.rmax = from.value, from.weight, from.rmin+least, from.rmax+most
}

// combineAll combines in pairs, so that each tuple is copied log(parts) times, to
// and fro between two buffers. It overwrites parts, but none of their tuples.
func combineAll[T any](parts [][]tuple[T], compare func(a, b T) int) []tuple[T] {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	var to, spare []tuple[T]
	for ; len(parts) > 1; to, spare = spare, to {
		if to == nil {
			to = make([]tuple[T], size)
		}
		free, combined := to, parts[:0]
		for i := 0; i < len(parts); i += 2 {
			var second []tuple[T]
			if i+1 < len(parts) {
				second = parts[i+1]
			}
			both := combineInto(free, parts[i], second, compare)
			free, combined = free[len(both):], append(combined, both)
		}
		clear(free) // Equal values leave room, where an earlier pass may have left some.
		parts = combined
	}
	return parts[0]
}

// compress drops tuples, in place, where that leaves no gap above maxGap.
//
// Dropping whatever fits would spend precise tuples to keep vague ones. So a
// tuple gives way only to a successor of its own band or higher, and only
// together with its descendants: the run of lower bands just before it.
func compress[T any](tuples []tuple[T], maxGap uint64) []tuple[T] {
	if len(tuples) < 3 {
		return tuples
	}
	bandAt := func(i int) int { return band(tuples[i].delta(), maxGap) }
	next := len(tuples) - 1 // survivors gather from here to the end
	for i := next - 1; i > 0; i-- {
		own, first := bandAt(i), i
		if own <= bandAt(next) {
			for first > 1 && bandAt(first-1) < own {
				first--
			}
			if tuples[next].rmax-tuples[first-1].rmin <= maxGap {
				i = first
				continue
			}
		}
		next--
		tuples[next] = tuples[i]
	}
	return slices.Delete(tuples, 1, next)
}

// band groups tuples by the logarithm of their capacity p-Δ, where p is ⌊2εn⌋.
// It is the α for which
//
//	2^(α-1) + p mod 2^(α-1)  ≤  p-Δ  <  2^α + p mod 2^α
//
// The remainders keep tuples that once share a band together as p grows. Exact
// tuples have a band of their own, above all others.
func band(delta, p uint64) int {
	if delta == 0 {
		return math.MaxInt
	}
	capacity := p - delta
	alpha := bits.Len64(capacity)
	if floor := uint64(1) << alpha >> 1; alpha > 0 && capacity < floor+p&(floor-1) {
		alpha--
	}
	return alpha
}
