// Package index is the structure behind package edgeindex: a k-d tree of row
// numbers over up to four parts of a record.
//
// Inner nodes cut one dimension at an exact Key, so every row has one leaf that
// its record leads to, whatever the types, clusters and ties of the data. A leaf
// does not repeat the records' values. It keeps seven bits of each, on a scale
// of its own, which is enough to pass over nearly all the rows that a search
// does not want without reading their records. What a tree finds is therefore a
// superset: the caller has the last word.
//
// A tree does not keep the rows. Methods that may need records take those
// that row numbers refer to. Replace must run alone; all else only reads.
package index

import "math/bits"

// Tree files rows by the dimensions of its shape.
type Tree struct {
	shape    Shape
	leafSize int // the most entries that a leaf holds between changes
	root     *node
}

// node is a leaf if it has no children. It is two cache lines long, and a
// descent seldom reads the second.
type node struct {
	children [2]*node // below the cut, and from the cut on
	sizes    [2]int32 // entries under each child
	lean     int32    // sizes[1] - sizes[0] when the node was made
	dim      uint8
	headOnly bool // whether head says all there is to say of cut
	head     head // of cut.Value
	cut      Key

	entries []entry // in no order
	scales  []scale // one for each dimension
}

type entry struct {
	row  uint32
	code code
}

func (n *node) isLeaf() bool { return n.children[0] == nil }

func (n *node) size() int { return int(n.sizes[0]) + int(n.sizes[1]) + len(n.entries) }

// touch reads a little of each cache line of a leaf's scales, and of its entries
// from first on.
func (n *node) touch(first int) uint32 {
	const entriesPerLine = 8
	sum := uint32(n.scales[0].shift + n.scales[len(n.scales)-1].shift)
	for i := len(n.entries) - 1; i >= first; i -= entriesPerLine {
		sum += n.entries[i].row
	}
	return sum
}

func join(dim int, cut Key, below, above *node) *node {
	n := &node{children: [2]*node{below, above}, dim: uint8(dim), head: headOf(cut.Value), cut: cut}
	n.headOnly = n.head[1].whole() && cut.ID == ""
	n.sizes = [2]int32{int32(below.size()), int32(above.size())}
	n.lean = n.sizes[1] - n.sizes[0]
	return n
}

// probe is a point made ready to be compared with many cuts.
type probe struct {
	point
	heads [MaxDims]head
}

// ready works out the heads of the point's values.
func (p *probe) ready(dims int) {
	for d := range dims {
		p.heads[d] = headOf(p.values[d])
	}
}

// side returns the number of the child that p belongs under. Which that is cannot
// be predicted, so it takes no branch on it.
func (n *node) side(p *probe) int {
	h := &p.heads[n.dim%MaxDims]
	if !n.headOnly && *h == n.head {
		return n.sideOfTie(p)
	}
	_, below := bits.Sub64(uint64(h[1]), uint64(n.head[1]), 0)
	_, below = bits.Sub64(uint64(h[0]), uint64(n.head[0]), below)
	return int(below ^ 1)
}

func (n *node) sideOfTie(p *probe) int {
	if (Key{p.values[n.dim], p.id}).compare(n.cut) >= 0 {
		return 1
	}
	return 0
}

// encode returns the code of p on the scales of the leaf n.
func (n *node) encode(p *point) (c code) {
	for d := range n.scales {
		c |= n.scales[d].level(p.values[d]) << (8 * d)
	}
	return c
}

// Shape returns the tree's dimensions.
func (t *Tree) Shape() *Shape { return &t.shape }
