package index

import (
	"fmt"
	"runtime"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// change is an entry on its way into or out of a tree.
type change struct {
	probe
	by   int32 // +1 or -1
	node *node // as far down as it has come
}

// Replace files row under the record next in place of old. Either may be "",
// to add or remove the row. Each row that is in the tree afterwards must
// already have its record in rows.
func (t *Tree) Replace(rows []record.Record, row uint32, old, next record.Record) {
	from, to := t.shape.locate(old), t.shape.locate(next)
	if from == to {
		return
	}
	changes := make([]change, 0, 2)
	t.shape.each(from, func(p point) { changes = append(changes, change{t.probe(p), -1, t.root}) })
	t.shape.each(to, func(p point) { changes = append(changes, change{t.probe(p), +1, t.root}) })
	sound := t.descend(changes)
	for i := range changes {
		c := &changes[i]
		if e := (entry{row, c.node.encode(&c.point)}); c.by > 0 {
			c.node.add(e)
		} else if !c.node.remove(e) {
			panic(fmt.Sprintf("index: row %d, id %q, is not in its leaf of the tree on %v", row, old.ID(), t.shape.Dims()))
		}
		sound = sound && t.sound(c.node)
	}
	// Mending reads records, so it waits until all the entries agree with them.
	if !sound {
		for i := range changes {
			t.mend(rows, &changes[i].probe)
		}
	}
}

// descend takes each change to its leaf, adjusting the sizes on the way, and
// reports whether all the inner nodes that it passed are sound. An update's time
// goes to cache misses, so the changes go down in step and share the waits.
func (t *Tree) descend(changes []change) (sound bool) {
	sound = true
	for moving := true; moving; {
		moving = false
		for i := range changes {
			if c, n := &changes[i], changes[i].node; !n.isLeaf() {
				side := n.side(&c.probe)
				n.sizes[side] += c.by
				c.node, moving, sound = n.children[side], true, sound && t.sound(n)
			}
		}
	}
	var touched uint32
	for i := range changes {
		leaf := changes[i].node
		touched += uint32(leaf.scales[0].shift + leaf.scales[len(leaf.scales)-1].shift)
		for j := 0; changes[i].by < 0 && j < len(leaf.entries); j += entriesPerLine {
			touched += leaf.entries[j].row
		}
	}
	runtime.KeepAlive(touched)
	return sound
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
