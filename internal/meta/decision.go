package meta

import (
	"slices"

	"github.com/parterre-kv/parterre/regions"
)

// MaxDecisions is how many of its repartitions a collection remembers.
const MaxDecisions = 128

// Decision is one repartition. It is committed with the move, so none goes
// unrecorded, and completed as its results come in.
type Decision struct {
	Grounds
	Map   regions.Map
	Moved int     // records
	After float64 // the weighted JFI measured under Map, or 0
}

// Grounds says why a move was made.
type Grounds struct {
	Time           int64 // Unix milliseconds
	Reason, Detail string
	// Before and Planned are the weighted JFI of the same demand under the old
	// map and the new, or 0 if that is unknown.
	Before, Planned float64
}

// Review reports how fair the map of an epoch turned out.
type Review struct {
	Collection, Epoch uint64
	After             float64
}

// LastDecision returns the latest repartition, or nil.
func (c *Collection) LastDecision() *Decision {
	if len(c.Decisions) == 0 {
		return nil
	}
	return &c.Decisions[len(c.Decisions)-1]
}

func (c *Collection) decide(d Decision) {
	c.Repartitions++
	c.Decisions = slices.Concat(c.Decisions[max(0, len(c.Decisions)+1-MaxDecisions):], []Decision{d})
}

func (c *Collection) amendDecision(epoch uint64, amend func(*Decision)) {
	if i := slices.IndexFunc(c.Decisions, func(d Decision) bool { return d.Map.Epoch() == epoch }); i >= 0 {
		c.Decisions = slices.Clone(c.Decisions)
		amend(&c.Decisions[i])
	}
}

func (c *Catalog) review(r *Review) {
	if old := c.byID[r.Collection]; old != nil {
		col := *old
		col.amendDecision(r.Epoch, func(d *Decision) { d.After = r.After })
		c.store(&col)
	}
}
