package workload

import "math/bits"

// bands is how many equal parts the sieve divides [0, 1) into. More would leave
// fewer records to check, and make updates dearer.
const bands = 32

// sieve finds the records in some ranges, 64 at a time. For each attribute and
// band it has a bit set of the records in that band or a higher one, so any run
// of bands is the difference of two sets.
type sieve struct {
	words       int
	from        []uint64 // by attribute, then band from 0 to bands, then word
	present     []uint64
	maybe, sure []uint64 // scratch
}

func newSieve(records, attributes int) *sieve {
	// Sets that lie a power of two apart would fight over the same cache lines.
	words := (records+63)/64 | 8
	return &sieve{
		words:   words,
		from:    make([]uint64, attributes*(bands+1)*words),
		present: make([]uint64, words),
		maybe:   make([]uint64, words),
		sure:    make([]uint64, words),
	}
}

// reach returns in how many of an attribute's sets a value puts its record.
func reach(v float64) int { return max(0, min(bands, int(v*bands)+1)) }

func (s *sieve) set(attribute, band int) []uint64 {
	return s.from[(attribute*(bands+1)+band)*s.words:][:s.words]
}

func (s *sieve) move(record int, old, values []float64) {
	word, bit := record/64, uint64(1)<<(record%64)
	s.present[word] |= bit
	for attribute, v := range values {
		was, is := reach(old[attribute]), reach(v)
		first := attribute*(bands+1)*s.words + word
		for band, end := min(was, is), max(was, is); band < end; band++ {
			s.from[first+band*s.words] ^= bit
		}
	}
}

// sift appends the records that are in all the ranges. It asks check about
// those that share a band with the end of one.
func (s *sieve) sift(ranges []Range, matches []int, check func(record int) bool) []int {
	maybe, sure := s.maybe, s.sure
	copy(maybe, s.present)
	for _, r := range ranges {
		if !keepBetween(maybe, s.set(r.Attribute, reach(r.Low)-1), s.set(r.Attribute, reach(r.High))) {
			return matches
		}
	}
	copy(sure, maybe)
	for _, r := range ranges {
		if !keepBetween(sure, s.set(r.Attribute, reach(r.Low)), s.set(r.Attribute, reach(r.High)-1)) {
			break
		}
	}
	for word, candidates := range maybe {
		for doubtful := candidates &^ sure[word]; doubtful != 0; doubtful &= doubtful - 1 {
			if bit := bits.TrailingZeros64(doubtful); !check(word*64 + bit) {
				candidates &^= 1 << bit
			}
		}
		for ; candidates != 0; candidates &= candidates - 1 {
			matches = append(matches, word*64+bits.TrailingZeros64(candidates))
		}
	}
	return matches
}

// keepBetween narrows set to those in from but not in beyond, and reports
// whether any are left.
func keepBetween(set, from, beyond []uint64) bool {
	from, beyond = from[:len(set)], beyond[:len(set)]
	var left uint64
	for i := range set {
		set[i] &= from[i] &^ beyond[i]
		left |= set[i]
	}
	return left != 0
}
