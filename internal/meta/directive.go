package meta

import (
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/regions"
)

// Directive tells every group what a collection's phase asks of it. It is
// derived from committed state alone and is safe to repeat or deliver late, so
// whoever leads the metadata group next can finish what another began.
type Directive struct {
	Collection uint64
	Phase      Phase
	Era        uint64
	Groups     int              // that are given it
	Map        regions.Map      // the one being brought in
	Survivors  layout.Survivors // when Dropping
	// Step, unless 0, is how many records a home may walk, in place of its limit.
	Step int `msgpack:",omitempty"`
}

// Task is a phase in progress: repeat Directive at its groups until each
// reports it done, then commit Then.
type Task struct {
	Directive Directive
	Then      Advance
}

// Tasks returns a task for each collection that is not steady.
func (c *Catalog) Tasks() []Task {
	if c.cluster == nil || c.cluster.Step.Recovering() {
		return nil
	}
	var tasks []Task
	for _, col := range c.All() {
		d := Directive{Collection: col.ID, Phase: col.Phase, Era: c.cluster.Slots.Era, Groups: col.Groups, Map: col.Map}
		switch col.Phase {
		case Steady:
			continue
		case Filling:
			d.Map = col.Next
		case Dropping:
			d.Groups, d.Survivors = len(c.cluster.Groups), c.Survivors()
		}
		tasks = append(tasks, Task{d, Advance{Collection: col.ID, Epoch: col.Map.Epoch(), Phase: col.Phase}})
	}
	return tasks
}

// Survivors returns the collections that exist and are not being deleted.
func (c *Catalog) Survivors() layout.Survivors {
	s := layout.Survivors{Through: c.epoch}
	for _, col := range c.All() {
		if col.Phase != Dropping {
			s.IDs = append(s.IDs, col.ID)
		}
	}
	return s
}
