package greedy

import "slices"

// region is a box, and the operations that count in it.
type region struct {
	columns           []column // by attribute
	holds             []bool   // by end: where an update's value lies, or a search overlaps
	updates, searches int
}

// blockSize is how many marks a sweep can pass over at once.
const blockSize = 64

// column is a region as seen along one attribute.
type column struct {
	low, high float64 // high is excluded
	marks     []mark  // sorted
	blocks    []effect
	bounded   int // how many of the searches name the attribute
}

// tally works out the region's sums from its marks and ends.
func (r *region) tally(isSearch []bool) {
	r.updates, r.searches = 0, 0
	for op, search := range isSearch {
		switch {
		case !r.holds[2*op] && !r.holds[2*op+1]:
		case search:
			r.searches++
		default:
			r.updates++
		}
	}
	for attribute := range r.columns {
		c := &r.columns[attribute]
		c.blocks, c.bounded = make([]effect, 0, len(c.marks)/blockSize+1), 0
		for block := range slices.Chunk(c.marks, blockSize) {
			var sum effect
			for _, m := range block {
				sum += m.effect
			}
			c.blocks = append(c.blocks, sum)
			c.bounded += sum.count(searchEnters)
		}
	}
}

// divide narrows r to what lies below the split, and returns the rest.
func (r *region) divide(s Split, isSearch []bool) *region {
	above := &region{columns: slices.Clone(r.columns), holds: slices.Clone(r.holds)}
	above.columns[s.Attribute].low, r.columns[s.Attribute].high = s.Point, s.Point
	for _, m := range r.columns[s.Attribute].marks {
		missed := r
		if m.value < s.Point {
			missed = above
		}
		switch {
		case !isSearch[m.end/2]:
			missed.holds[m.end] = false
		case missed == r && m.effect == searchEnters, missed == above && m.effect == searchExits:
			missed.holds[m.end], missed.holds[m.end^1] = false, false
		}
	}
	var scratch []mark
	for attribute, c := range r.columns {
		scratch = slices.Grow(scratch, len(c.marks))
		above.columns[attribute].marks = slices.Clone(above.keep(scratch, c.marks))
		r.columns[attribute].marks = r.keep(c.marks, c.marks)
	}
	above.tally(isSearch)
	r.tally(isSearch)
	return above
}

// keep copies the marks that r holds into kept, which has room for all. An update
// with one end left both enters and exits there. Any branch here would be
// mispredicted half of the time.
func (r *region) keep(kept, marks []mark) []mark {
	kept, holds, n := kept[:len(marks)], r.holds, 0
	for _, m := range marks {
		alone := effect(1 - oneIf(holds[m.end^1]))
		kept[n] = mark{m.value, m.end, m.effect | alone*(updateEnters|updateExits)}
		n += oneIf(holds[m.end])
	}
	return kept[:n]
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
