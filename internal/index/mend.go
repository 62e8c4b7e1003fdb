package index

import (
	"slices"
	"sort"

	"github.com/parterre-kv/parterre/internal/table"
)

// sound reports whether n can stay as it is. A leaf must not overflow. An inner
// node must hold enough to be worth a cut, and must not have grown lopsided.
//
// Ties can leave even a new node lopsided, so it also has to have shifted by
// half its size since. That pays for making it anew: a constant for each change
// and level.
func (t *Tree) sound(n *node) bool {
	if n.isLeaf() {
		return len(n.entries) <= t.leafSize
	}
	size, lean := int(n.sizes[0]+n.sizes[1]), int(n.sizes[1]-n.sizes[0])
	return 2*size > t.leafSize && (!n.lopsided() || 2*abs(lean-int(n.lean)) <= size)
}

// suspect is true of every inner node that is not sound, and quick to tell.
func (t *Tree) suspect(n *node) bool {
	return n.lopsided() || 2*int(n.sizes[0]+n.sizes[1]) <= t.leafSize
}

// lopsided reports whether one side has more than four times the other.
func (n *node) lopsided() bool {
	below, above := int64(n.sizes[0]), int64(n.sizes[1])
	return (4*below-above)|(4*above-below) < 0
}

func abs(n int) int { return max(n, -n) }

// mend makes anew the nodes on the way to p that are not sound.
func (t *Tree) mend(rows *table.Rows, p *probe) {
	for cell, link, turn := t.Root(), &t.root, 0; ; {
		if n := *link; !t.sound(n) {
			if t.shape.n == 1 && n.size() > 2*t.leafSize && !n.isLeaf() {
				*link = regroup(n)
			} else {
				*link = t.rebuild(rows, cell, turn)
			}
		}
		n := *link
		if n.isLeaf() {
			return
		}
		side := n.side(p)
		cell.node = n
		cell, link, turn = cell.child(side), &n.children[side], int(n.dim)+1
	}
}

// rebuild returns a new subtree for the rows of cell, cutting dimension turn first.
func (t *Tree) rebuild(rows *table.Rows, cell Cell, turn int) *node {
	numbers := cell.AppendRows(make([]uint32, 0, cell.node.size()))
	if t.shape.HasMembers() {
		slices.Sort(numbers)
		numbers = slices.Compact(numbers)
	}
	return t.build(rows, numbers, cell.Spans[0], turn)
}

// regroup balances a subtree of one dimension without reading a record. Its
// leaves lie in a row, so any cut between them can go on top. This is what keeps
// a tree on a timestamp cheap, where every change lands in the last leaf.
func regroup(n *node) *node {
	type piece struct {
		leaf   *node
		from   Key // the cut below it
		before int // entries in earlier pieces
	}
	var pieces []piece
	total := 0
	var list func(n *node, from Key)
	list = func(n *node, from Key) {
		if !n.isLeaf() {
			list(n.children[0], from)
			list(n.children[1], n.cut)
		} else if n.size() > 0 {
			pieces = append(pieces, piece{n, from, total})
			total += n.size()
		}
	}
	list(n, Key{})

	var group func(pieces []piece) *node
	group = func(pieces []piece) *node {
		first, last := pieces[0], pieces[len(pieces)-1]
		if len(pieces) == 1 {
			return first.leaf
		}
		half := (first.before + last.before + last.leaf.size()) / 2
		i := 1 + sort.Search(len(pieces)-2, func(i int) bool { return pieces[i+1].before >= half })
		return join(0, pieces[i].from, group(pieces[:i]), group(pieces[i:]))
	}
	return group(pieces)
}
