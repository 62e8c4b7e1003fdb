package filterindex

import "slices"

const (
	leafCells   = 4  // the most that a leaf is built with, if a cut can part them
	sampleCells = 16 // those that a cut is chosen by
)

// node is a tree of cells, and nil is the empty one. An inner node parts its
// cells into those below a cut, above it and across it, so a point has at most
// two children to visit, and their hulls mostly leave one.
//
// A node is built afresh once it has seen as many changes as it had cells. That
// keeps the tree shallow and its hulls tight, at a logarithmic cost a change.
type node[T comparable] struct {
	hull     box
	cut      cut
	children [3]*node[T]
	cells    []*cell[T] // of a leaf
	size     int
	slack    int // changes left until it is rebuilt
}

func (n *node[T]) len() int {
	if n == nil {
		return 0
	}
	return n.size
}

func (n *node[T]) find(p *point, found func(T)) {
	for n != nil && n.hull.holds(p) {
		for _, c := range n.cells {
			if c.box.holds(p) {
				for owner := range c.owners {
					found(owner)
				}
			}
		}
		n.children[across].find(p, found)
		if p[n.cut.attr].less(n.cut.at) {
			n = n.children[below]
		} else {
			n = n.children[above]
		}
	}
}

// with returns the tree with a cell added.
func (n *node[T]) with(c *cell[T]) *node[T] {
	if n == nil || n.slack == 0 {
		return build(append(n.collect(nil), c))
	}
	n.hull, n.size, n.slack = n.hull.stretch(c.box), n.size+1, n.slack-1
	if n.cells != nil {
		n.cells = append(n.cells, c)
	} else {
		child := &n.children[n.cut.place(c.box)]
		*child = (*child).with(c)
	}
	return n
}

// without returns the tree with one of its cells removed.
func (n *node[T]) without(c *cell[T]) *node[T] {
	same := func(other *cell[T]) bool { return other == c }
	if n.size == 1 || n.slack == 0 {
		return build(slices.DeleteFunc(n.collect(nil), same))
	}
	n.size, n.slack = n.size-1, n.slack-1
	if n.cells != nil {
		n.cells = slices.DeleteFunc(n.cells, same)
	} else {
		child := &n.children[n.cut.place(c.box)]
		*child = (*child).without(c)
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
	return append(cells, n.cells...)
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
		n.cells = cells
		return n
	}
	var parts [3][]*cell[T]
	for _, c := range cells {
		place := n.cut.place(c.box)
		parts[place] = append(parts[place], c)
	}
	for place, part := range parts {
		n.children[place] = build(part)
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
