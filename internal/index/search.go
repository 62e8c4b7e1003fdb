package index

import (
	"runtime"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// Interval is the values from Low to High, both included.
type Interval struct{ Low, High record.Value }

// Window is an interval for each dimension of a tree.
type Window [MaxDims]Interval

// EntriesPerRead is how many entries of a leaf can be passed over in the time
// that it takes to read a record, which is the unit of work.
const EntriesPerRead = 16

// Collect appends to dst every row that lies in w, and a few that lie just
// outside. It returns the work of doing so and of reading their records, and
// gives up as soon as that exceeds budget. If the shape has members, a row may
// be appended more than once.
func (t *Tree) Collect(dst []uint32, w *Window, budget int) (rows []uint32, work int) {
	c := collector{rows: slices.Grow(dst, 2*t.leafSize), budget: budget}
	for d := range t.shape.n {
		c.low.values[d], c.high.values[d] = w[d].Low, w[d].High
	}
	c.high.id = string(Top)
	c.low.ready(t.shape.n)
	c.high.ready(t.shape.n)
	c.descend(t.root)
	return c.rows, c.work
}

type collector struct {
	low, high    probe // opposite corners of the window
	rows         []uint32
	work, budget int
}

// wave is how many nodes are visited together, so that their cache misses overlap.
const wave = 16

func (c *collector) descend(root *node) {
	pending := append(make([]*node, 0, 4*wave), root)
	for len(pending) > 0 && c.work <= c.budget {
		var room [wave]*node
		rest := max(0, len(pending)-wave)
		nodes := append(room[:0], pending[rest:]...)
		pending = pending[:rest]

		var touched uint8
		for _, n := range nodes {
			touched += n.dim
		}
		runtime.KeepAlive(touched) // or the compiler drops the loads
		leaves := nodes[:0]
		for _, n := range nodes {
			if n.isLeaf() {
				leaves = append(leaves, n)
				continue
			}
			for side, last := n.side(&c.low), n.side(&c.high); side <= last; side++ {
				pending = append(pending, n.children[side])
			}
		}
		c.read(leaves)
	}
}

func (c *collector) read(leaves []*node) {
	var touched uint32
	for _, n := range leaves {
		touched += uint32(len(n.entries))
	}
	for _, n := range leaves {
		touched += n.touch(0)
	}
	runtime.KeepAlive(touched)
	for _, n := range leaves {
		low, high := n.encode(&c.low.point), n.encode(&c.high.point)
		rows, found := slices.Grow(c.rows, len(n.entries)), 0
		room := rows[len(rows):cap(rows)]
		for _, e := range n.entries {
			room[found] = e.row
			if e.code.within(low, high) {
				found++
			}
		}
		c.rows = rows[:len(rows)+found]
		c.work += 1 + len(n.entries)/EntriesPerRead + found
	}
}

// Span is the keys from Low up to, but not including, High.
type Span struct{ Low, High Key }

func (s Span) holds(k Key) bool { return s.Low.compare(k) <= 0 && k.compare(s.High) < 0 }

// Cell is a subtree and the part of space that it covers. Callers use cells to
// visit a tree in an order of their own.
type Cell struct {
	Spans [MaxDims]Span
	node  *node
}

// Root returns the cell of the whole tree.
func (t *Tree) Root() Cell {
	c := Cell{node: t.root}
	for d := range c.Spans {
		c.Spans[d].High.Value = Top
	}
	return c
}

// Split returns the two halves of c, or false if it is a leaf.
func (c *Cell) Split() (below, above Cell, ok bool) {
	if c.node.isLeaf() {
		return below, above, false
	}
	return c.child(0), c.child(1), true
}

// child narrows the cell to one side of its cut.
func (c Cell) child(side int) Cell {
	if span := &c.Spans[c.node.dim]; side == 0 {
		span.High = c.node.cut
	} else {
		span.Low = c.node.cut
	}
	c.node = c.node.children[side]
	return c
}

// Meets reports whether c may hold a row that lies in w.
func (c *Cell) Meets(w *Window) bool {
	for d, s := range c.Spans {
		if w[d].High < s.Low.Value || (Key{Value: w[d].Low}).compare(s.High) >= 0 {
			return false
		}
	}
	return true
}

// AppendRows appends all the rows of c to dst.
func (c *Cell) AppendRows(dst []uint32) []uint32 { return c.node.appendRows(dst) }

func (n *node) appendRows(dst []uint32) []uint32 {
	if !n.isLeaf() {
		return n.children[1].appendRows(n.children[0].appendRows(dst))
	}
	for _, e := range n.entries {
		dst = append(dst, e.row)
	}
	return dst
}
