package index

import (
	"fmt"
	"runtime"
	"slices"

	"github.com/parterre-kv/parterre/internal/table"
)

// step is an entry on its way into or out of a tree.
type step struct {
	node    *node // as far down as it has come
	row     uint32
	by      int32 // +1 or -1
	unsound bool  // it has passed a node that is
	probe
}

// Replace files rows under their new records in place of the old. The tree must
// afterwards agree with rows.
func (t *Tree) Replace(rows *table.Rows, changes []table.Change) {
	var unsound []probe
	steps := make([]step, 0, 2*table.Batch)
	for batch := range slices.Chunk(changes, table.Batch) {
		steps = steps[:0]
		for i := range batch {
			steps = t.appendSteps(steps, &batch[i])
		}
		t.descend(steps)
		for i := range steps {
			if s := &steps[i]; !t.arrive(s) {
				unsound = append(unsound, s.probe)
			}
		}
	}
	// Mending reads records, so it waits until all the entries agree with them.
	for i := range unsound {
		t.mend(rows, &unsound[i])
	}
}

// appendSteps adds those of one change. A step is large, so it is made in place.
func (t *Tree) appendSteps(steps []step, c *table.Change) []step {
	n := len(steps)
	steps = append(steps, make([]step, 2)...)
	out, in := &steps[n], &steps[n+1]
	out.by, in.by = -1, +1
	t.shape.locate(&out.point, c.Old)
	t.shape.locate(&in.point, c.New)
	switch {
	case out.point == in.point:
		return steps[:n]
	case t.shape.HasMembers() || c.Old == "" || c.New == "":
		from, to := out.point, in.point
		steps = steps[:n]
		t.shape.each(from, func(p point) { steps = append(steps, step{by: -1, probe: probe{point: p}}) })
		t.shape.each(to, func(p point) { steps = append(steps, step{by: +1, probe: probe{point: p}}) })
	}
	for i := n; i < len(steps); i++ {
		s := &steps[i]
		s.node, s.row = t.root, c.Row
		s.ready(t.shape.n)
	}
	return steps
}

// arrive changes the leaf that s has reached, and reports whether all on its way is sound.
func (t *Tree) arrive(s *step) bool {
	if e := (entry{s.row, s.node.encode(&s.point)}); s.by > 0 {
		s.node.add(e)
	} else if !s.node.remove(e) {
		panic(fmt.Sprintf("index: row %d, id %q, is not in its leaf of the tree on %v", s.row, s.id, t.shape.Dims()))
	}
	return !s.unsound && t.sound(s.node)
}

// descend takes each step to its leaf, adjusting the sizes on the way. An update's
// time goes to cache misses, so the steps go down together and share the waits.
func (t *Tree) descend(steps []step) {
	var touched uint32
	for moving := true; moving; {
		moving = false
		for i := range steps {
			touched += uint32(steps[i].node.dim)
		}
		for i := range steps {
			if s, n := &steps[i], steps[i].node; !n.isLeaf() {
				side := n.side(&s.probe)
				n.sizes[side&1] += s.by
				if s.node, moving = n.children[side&1], true; t.suspect(n) {
					s.unsound = s.unsound || !t.sound(n)
				}
			}
		}
	}
	for i := range steps {
		touched += uint32(len(steps[i].node.entries))
	}
	for i := range steps {
		if leaf := steps[i].node; steps[i].by > 0 {
			touched += leaf.touch(max(0, len(leaf.entries)-1))
		} else {
			touched += leaf.touch(0)
		}
	}
	runtime.KeepAlive(touched) // or the compiler drops the loads
}

func (n *node) add(e entry) {
	if len(n.entries) == cap(n.entries) {
		n.entries = append(withRoom(len(n.entries)), n.entries...)
	}
	n.entries = append(n.entries, e)
}

// withRoom allocates for a little more than n entries: append would double.
func withRoom(n int) []entry { return slices.Grow([]entry(nil), n+n/8+1) }

func (n *node) remove(e entry) (found bool) {
	i, last := slices.Index(n.entries, e), len(n.entries)-1
	if i >= 0 {
		n.entries[i] = n.entries[last]
		n.entries = n.entries[:last]
	}
	return i >= 0
}
