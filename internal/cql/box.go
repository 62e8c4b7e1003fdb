package cql

import (
	"cmp"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// Box is the records that meet all its conditions.
type Box struct {
	Ranges  []Range  // sorted by Attr, at most one for each, none with High <= Low
	Members []Member // sorted, without repeats
}

// Range requires Low <= v < High of an attribute's value v, in Go's string
// order. An empty High is no bound.
//
// Low and High are in the attribute's own type, but are not always well-formed
// values: the bound just above v is v+"\x00", and the one below all values of a
// type is the type's byte. IS NULL is ["", "\x00"), and is the only test that
// admits the missing value. A set has a range only from IS NULL or IS NOT NULL.
type Range struct {
	Attr      record.Attr
	Low, High record.Value
}

// Member requires that a set contains Text.
type Member struct {
	Attr record.Attr
	Text string
}

// maxMembers is as many as a box lists. An index needs only one that is rare.
const maxMembers = 8

func (b Box) unconditional() bool { return len(b.Ranges) == 0 && len(b.Members) == 0 }

// intersect returns a box with all that is in both, or false if nothing is.
func (b Box) intersect(c Box) (Box, bool) {
	both := Box{Members: slices.Concat(b.Members, c.Members)}
	slices.SortFunc(both.Members, compareMembers)
	both.Members = slices.Compact(both.Members)
	both.Members = both.Members[:min(len(both.Members), maxMembers)]

	both.Ranges = slices.Clone(b.Ranges)
	for _, r := range c.Ranges {
		i, found := findRange(both.Ranges, r.Attr)
		if !found {
			both.Ranges = slices.Insert(both.Ranges, i, r)
			continue
		}
		shared := &both.Ranges[i]
		shared.Low = max(shared.Low, r.Low)
		if r.ceiling() < shared.ceiling() {
			shared.High = r.High
		}
		if shared.Low >= shared.ceiling() {
			return Box{}, false
		}
	}
	return both, true
}

// Hull returns the least box around boxes, of which there must be some.
func Hull(boxes []Box) Box {
	if len(boxes) == 1 {
		return boxes[0]
	}
	around := Box{slices.Clone(boxes[0].Ranges), slices.Clone(boxes[0].Members)}
	for _, b := range boxes[1:] {
		around.Members = slices.DeleteFunc(around.Members, func(m Member) bool { return !slices.Contains(b.Members, m) })
		kept := around.Ranges[:0]
		for _, r := range around.Ranges {
			i, found := findRange(b.Ranges, r.Attr)
			if !found {
				continue
			}
			r.Low = min(r.Low, b.Ranges[i].Low)
			if b.Ranges[i].ceiling() > r.ceiling() {
				r.High = b.Ranges[i].High
			}
			kept = append(kept, r)
		}
		around.Ranges = kept
	}
	return around
}

// ceiling is High in a form that compares.
func (r Range) ceiling() record.Value { return cmp.Or(r.High, top) }

func findRange(ranges []Range, attr record.Attr) (int, bool) {
	return slices.BinarySearchFunc(ranges, attr, func(r Range, attr record.Attr) int { return cmp.Compare(r.Attr, attr) })
}

func compareMembers(a, b Member) int {
	return cmp.Or(cmp.Compare(a.Attr, b.Attr), cmp.Compare(a.Text, b.Text))
}

// compareShapes orders boxes by the attributes that they constrain.
func compareShapes(a, b Box) int {
	return cmp.Or(
		slices.CompareFunc(a.Ranges, b.Ranges, func(a, b Range) int { return cmp.Compare(a.Attr, b.Attr) }),
		slices.CompareFunc(a.Members, b.Members, func(a, b Member) int { return cmp.Compare(a.Attr, b.Attr) }),
	)
}

// compareBoxes orders boxes by shape, and those of one shape by place.
func compareBoxes(a, b Box) int {
	if order := compareShapes(a, b); order != 0 {
		return order
	}
	return cmp.Or(
		slices.CompareFunc(a.Members, b.Members, compareMembers),
		slices.CompareFunc(a.Ranges, b.Ranges, func(a, b Range) int {
			return cmp.Or(cmp.Compare(a.Low, b.Low), cmp.Compare(a.ceiling(), b.ceiling()))
		}),
	)
}
