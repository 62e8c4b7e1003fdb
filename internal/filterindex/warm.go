package filterindex

import (
	"math/bits"
	"runtime"

	"github.com/parterre-kv/parterre/internal/record"
)

// Wave is how many records Warm takes.
const Wave = 32

// warmFrom is the size under which a tree is likely to be in the cache anyway.
const warmFrom = 256

// Warm brings into the cache most of what Concerned will read for some records,
// which may be "". A descent is a chain of cache misses, and here the records go
// down together and share the waits. It changes no answer, so it may be rough.
func (x *Index[T]) Warm(records *[Wave]record.Record) {
	if x.plain.len() < warmFrom {
		return
	}
	const attrs = 16 // Those past it take the place of others.
	var (
		heads [Wave][attrs]uint64
		nodes [Wave]*node[T]
	)
	for i, r := range records {
		if nodes[i] = x.plain; r != "" {
			for attr, v := range r.Fields() {
				heads[i][attr%attrs] = keyOf(v).head
			}
		}
	}
	for moving := true; moving; {
		moving = false
		for i, n := range &nodes {
			_, isBelow := bits.Sub64(heads[i][n.cut.attr%attrs], n.cut.at.head, 0)
			if next := n.children[above-isBelow]; next != nil {
				nodes[i], moving = next, true
			}
		}
	}
	var touched uint64
	for _, n := range &nodes {
		for i := range n.leaves {
			touched += n.leaves[i].low[0]
		}
	}
	runtime.KeepAlive(touched) // or the compiler drops the loads
}
