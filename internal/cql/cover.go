package cql

import (
	"cmp"
	"iter"
	"slices"
)

// maxBoxes bounds the work of covering a filter, and of searching the cover.
const maxBoxes = 64

func (terms anyOf) boxes() []Box {
	var boxes []Box
	for _, term := range terms {
		boxes = append(boxes, term.boxes()...)
	}
	return widen(boxes, maxBoxes)
}

// boxes multiplies the terms out, which would be exponential if done in full.
// So every term contributes its hull, and those with the fewest alternatives
// contribute these too, for as long as there is room.
func (terms allOf) boxes() []Box {
	var (
		common  Box
		choices [][]Box
	)
	for _, term := range terms {
		boxes := term.boxes()
		if len(boxes) == 0 {
			return nil
		}
		var ok bool
		if common, ok = common.intersect(Hull(boxes)); !ok {
			return nil
		}
		if len(boxes) > 1 {
			choices = append(choices, boxes)
		}
	}
	slices.SortStableFunc(choices, func(a, b []Box) int { return cmp.Compare(len(a), len(b)) })

	product, room := []Box{common}, maxBoxes
	for _, choice := range choices {
		if choice = widen(cross([]Box{common}, choice), room); len(choice) == 0 {
			return nil
		}
		product = cross(product, choice)
		if room /= len(choice); room == 1 {
			break
		}
	}
	return widen(product, maxBoxes)
}

func cross(these, those []Box) []Box {
	var product []Box
	for _, this := range these {
		for _, that := range those {
			if both, ok := this.intersect(that); ok {
				product = append(product, both)
			}
		}
	}
	return product
}

// widen covers boxes, which it reorders, with at most limit different ones.
func widen(boxes []Box, limit int) []Box {
	slices.SortFunc(boxes, compareBoxes)
	boxes = slices.CompactFunc(boxes, func(a, b Box) bool { return compareBoxes(a, b) == 0 })
	if len(boxes) > limit {
		boxes = mergeNeighbours(boxes, limit)
	}
	if slices.ContainsFunc(boxes, Box.unconditional) {
		return []Box{{}}
	}
	return boxes
}

// mergeNeighbours replaces runs of sorted boxes by their hulls. A hull loses
// any attribute that one of its boxes lacks, so shapes are kept apart if each
// can have a box; the boxes left over are shared out by need.
func mergeNeighbours(boxes []Box, limit int) []Box {
	var shapes [][]Box
	start := 0
	for i := 1; i <= len(boxes); i++ {
		if i == len(boxes) || compareShapes(boxes[start], boxes[i]) != 0 {
			shapes, start = append(shapes, boxes[start:i]), i
		}
	}
	if len(shapes) > limit {
		shapes = [][]Box{boxes}
	}
	var merged []Box
	for _, shape := range shapes {
		share := 1 + (limit-len(shapes))*(len(shape)-1)/(len(boxes)-len(shapes))
		for run := range split(shape, share) {
			merged = append(merged, Hull(run))
		}
	}
	return merged
}

// split yields items in at most n runs of near-equal length.
func split[T any](items []T, n int) iter.Seq[[]T] {
	n = min(n, len(items))
	return func(yield func([]T) bool) {
		for i := range n {
			if !yield(items[i*len(items)/n : (i+1)*len(items)/n]) {
				return
			}
		}
	}
}
