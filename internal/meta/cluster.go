package meta

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/regions"
)

// Cluster returns the servers and groups, or nil from a catalog that is empty.
// It is replaced, never changed.
func (c *Catalog) Cluster() *seating.Cluster { return c.cluster }

// Reform replaces the cluster, if the catalog is still at the revision from which
// the new one was worked out.
type Reform struct {
	From    uint64
	Cluster *seating.Cluster
}

func (c *Catalog) reform(r *Reform) Outcome {
	if r.From != c.revision-1 {
		return refuse(Busy, "the catalog has changed meanwhile")
	}
	if c.cluster.Step == seating.Resetting && !r.Cluster.Step.Recovering() {
		c.refill(r.Cluster.Slots)
	}
	c.cluster, c.reformed = r.Cluster, c.revision
	return Outcome{}
}

// refill has the homes feed every record anew, after a recovery has emptied the
// regions. The new map is current at once, and searches wait until it is filled.
func (c *Catalog) refill(slots layout.Slots) {
	for _, old := range c.All() {
		if old.Phase == Dropping {
			continue
		}
		c.epoch++
		col := *old
		col.Next = regions.Uncut(c.epoch, slots.To)
		if axis, cut := old.Map.Axis(); cut && (old.Map.Regions() == slots.To || old.Map.Regions() == slots.From) {
			col.Next, _ = regions.Cut(c.epoch, axis, old.Map.Cuts())
		}
		col.Map, col.Phase, col.Groups = col.Next, Filling, slots.Groups()
		c.store(&col)
	}
}

// lostGap is more revisions or epochs than a lost metadata group can have
// issued beyond the newest copy of its catalog.
const lostGap = 1 << 20

// Rescued returns the catalog that a new metadata group starts from, when the old
// one is lost and c is the newest copy.
func (c *Catalog) Rescued(cluster *seating.Cluster) *Catalog {
	d := c.With(c.Since(0))
	d.revision, d.epoch = c.revision+lostGap, c.epoch+lostGap
	// Every part counts as new, since some copy may have had later changes.
	d.cluster, d.reformed, d.granted = cluster, d.revision, d.revision
	for _, col := range d.All() {
		d.store(new(*col))
	}
	return d
}

// Order tells a group what the cluster's step asks of it. Like a Directive, it is
// safe to repeat or deliver late.
type Order struct {
	Step  seating.Step
	Slots layout.Slots
	// Records, unless 0, is about how many one handover may take.
	Records int `msgpack:",omitempty"`
	// These two are for Resetting.
	Position  uint64
	Survivors layout.Survivors
}

// Order returns the order to repeat at the groups that the cluster's step
// concerns, until none is shipping. It is nil while the step must wait.
func (c *Catalog) Order() *Order {
	step := c.cluster.Step
	switch {
	case step == seating.Settled:
		return nil
	case step == seating.Resetting:
		return &Order{Step: step, Slots: c.cluster.Slots, Position: c.cluster.Position, Survivors: c.Survivors()}
	case step <= seating.Handing && slices.ContainsFunc(c.All(), func(col *Collection) bool { return col.Phase != Steady && col.Phase != Dropping }):
		return nil
	case step == seating.Recutting && (len(c.Tasks()) > 0 || len(c.Miscut()) > 0):
		return nil
	}
	return &Order{Step: step, Slots: c.cluster.Slots}
}

// Miscut returns the collections that a regrouping must now repartition.
func (c *Catalog) Miscut() []*Collection {
	if c.cluster.Step != seating.Recutting {
		return nil
	}
	return slices.DeleteFunc(c.All(), func(col *Collection) bool {
		return col.Phase != Steady || col.Map.Regions() == c.cluster.Slots.To
	})
}

// firstRegions returns how many regions a new collection gets. New groups get
// none until it is sure that they will stay.
func (c *Catalog) firstRegions() int {
	if c.cluster.Step == seating.Seating {
		return c.cluster.Slots.From
	}
	return c.cluster.Slots.To
}
