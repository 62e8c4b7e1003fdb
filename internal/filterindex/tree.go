package filterindex

import (
	"math/bits"
	"slices"
)

const (
	leafCells   = 6  // the most that a leaf is built with, if a cut can part them
	sampleCells = 16 // those that a cut is chosen by
)

// node is a tree of cells, and nil is the empty one. An inner node parts its
// cells into those below a cut, above it and across it, so a point has at most
// two children to visit, and is mostly outside the hull of those across.
//
// A node is built afresh once it has seen as many changes as it had cells. That
// keeps the tree shallow and its hulls tight, at a logarithmic cost a change.
type node[T comparable] struct {
	// What find needs of most nodes comes first, in one cache line.
	leaves   []leaf[T] // in place of children
	children [3]*node[T]
	cut      cut
	across   outline // of that child's hull

	hull  box
	size  int
	slack int // changes left until it is rebuilt

	_ [16]byte // makes three cache lines, so that a node begins on one
}

type leaf[T comparable] struct {
	outline
	cell *cell[T]
}

func (n *node[T]) len() int {
	if n == nil {
		return 0
	}
	return n.size
}

// find calls found with every cell that holds p.
func (n *node[T]) find(p *point, found func(*cell[T])) {
	for n != nil {
		for i := range n.leaves {
			if l := &n.leaves[i]; l.holds(p) && l.cell.box.holds(p) {
				found(l.cell)
			}
		}
		if n.children[across] != nil && n.across.holds(p) {
			n.children[across].find(p, found)
		}
		// Written so that the unpredictable case is arithmetic.
		v := &p[n.cut.attr]
		_, isBelow := bits.Sub64(v.head, n.cut.at.head, 0)
		if v.head == n.cut.at.head && v.value < n.cut.at.value {
			isBelow = 1
		}
		n = n.children[above-isBelow]
	}
}

// with returns the tree with a cell added.
func (n *node[T]) with(c *cell[T]) *node[T] {
	if n == nil || n.slack == 0 {
		return build(append(n.collect(nil), c))
	}
	n.hull, n.size, n.slack = n.hull.stretch(c.box), n.size+1, n.slack-1
	if n.leaves != nil {
		n.leaves = append(n.leaves, leaf[T]{c.box.outline(), c})
	} else {
		place := n.cut.place(c.box)
		n.adopt(place, n.children[place].with(c))
	}
	return n
}

func (n *node[T]) adopt(place int, child *node[T]) {
	if n.children[place] = child; place == across && child != nil {
		n.across = child.hull.outline()
	}
}

// without returns the tree with one of its cells removed.
func (n *node[T]) without(c *cell[T]) *node[T] {
	if n.size == 1 || n.slack == 0 {
		return build(slices.DeleteFunc(n.collect(nil), func(other *cell[T]) bool { return other == c }))
	}
	n.size, n.slack = n.size-1, n.slack-1
	if n.leaves != nil {
		n.leaves = slices.DeleteFunc(n.leaves, func(l leaf[T]) bool { return l.cell == c })
	} else {
		place := n.cut.place(c.box)
		n.adopt(place, n.children[place].without(c))
	}
	return n
}

func (n *node[T]) collect(cells []*cell[T]) []*cell[T] {
	if n == nil {
		return cells
	}
	for _, child := range n.children {
		cells = child.collect(cells)
	}
	for _, l := range n.leaves {
		cells = append(cells, l.cell)
	}
	return cells
}

func build[T comparable](cells []*cell[T]) *node[T] {
	if len(cells) == 0 {
		return nil
	}
	n := &node[T]{hull: slices.Clone(cells[0].box), size: len(cells), slack: len(cells)}
	for _, c := range cells[1:] {
		n.hull = n.hull.stretch(c.box)
	}
	var parted bool
	if len(cells) > leafCells {
		n.cut, parted = bestCut(cells)
	}
	if !parted {
		n.leaves = make([]leaf[T], len(cells))
		for i, c := range cells {
			n.leaves[i] = leaf[T]{c.box.outline(), c}
		}
		return n
	}
	var parts [3][]*cell[T]
	for _, c := range cells {
		place := n.cut.place(c.box)
		parts[place] = append(parts[place], c)
	}
	for place, part := range parts {
		n.adopt(place, build(part))
	}
	return n
}

// bestCut tries every edge of a sample of the cells, and returns the one that
// parts the sample most evenly with the fewest across it, if any parts it.
func bestCut[T comparable](cells []*cell[T]) (best cut, found bool) {
	sample := make([]box, min(len(cells), sampleCells))
	for i := range sample {
		sample[i] = cells[i*len(cells)/len(sample)].box
	}
	var least int
	for _, b := range sample {
		for _, s := range b {
			for _, candidate := range [...]cut{{s.attr, s.low}, {s.attr, s.high}} {
				var count [3]int
				for _, other := range sample {
					count[candidate.place(other)]++
				}
				// A point meets those on its own side, and all that are across.
				low, high := count[below]+count[across], count[above]+count[across]
				cost := low*low + high*high
				if slices.Max(count[:]) < len(sample) && (!found || cost < least) {
					best, least, found = candidate, cost, true
				}
			}
		}
	}
	return best, found
}
