package home

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// Holding is one collection's records at a home, in no order.
type Holding struct {
	Collection uint64
	Map        regions.Map
	Moving     bool // some records are in two regions, or have yet to reach one
	Records    []record.Record
}

// Holdings returns all that the home has. It copies only pointers.
func (h *Home) Holdings() (all []Holding) {
	for id, c := range h.collections {
		records := make([]record.Record, 0, c.count)
		for slot := range c.slots {
			records = slices.AppendSeq(records, c.slots[slot].All())
		}
		all = append(all, Holding{id, c.Map, c.Stage != settled || c.Map.Regions() == 0, records})
	}
	return all
}

// Audit marks this moment in the feed of each of k regions.
func (h *Home) Audit(id uint64, k int) { h.mark(0, feed.Audited, id, k) }
