package home

import (
	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/table"
	"github.com/parterre-kv/parterre/regions"
)

// Holding is one collection's records at a home, in no order.
type Holding struct {
	Collection uint64
	Map        regions.Map
	Moving     bool // some records are in two regions, or have yet to reach one
	Records    *table.Rows
}

// Holdings returns all that the home has. It copies no record.
func (h *Home) Holdings() (all []Holding) {
	for id, c := range h.collections {
		all = append(all, Holding{id, c.Map, c.Stage != settled || c.Map.Regions() == 0, c.records.View()})
	}
	return all
}

// Audit marks this moment in the feed of each of k regions.
func (h *Home) Audit(id uint64, k int) { h.mark(0, feed.Audited, id, k) }
