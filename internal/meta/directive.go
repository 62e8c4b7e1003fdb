package meta

import (
	"slices"

	"github.com/parterre-kv/parterre/regions"
)

// Directive tells every group what a collection's phase asks of it. It is
// derived from committed state alone and is safe to repeat or deliver late, so
// whoever leads the metadata group next can finish what another began.
type Directive struct {
	Collection uint64
	Phase      Phase
	Map        regions.Map // the one being brought in
	Survivors  Survivors   // when Dropping
	// Step, unless 0, is how many records a home may walk, in place of its limit.
	Step int `msgpack:",omitempty"`
}

// Survivors says which collections still exist, in bounded space however many
// have been deleted.
type Survivors struct {
	Through uint64   // ids above this are too new to judge
	IDs     []uint64 // sorted
}

// Live reports whether a collection may still be used.
func (s *Survivors) Live(id uint64) bool {
	_, listed := slices.BinarySearch(s.IDs, id)
	return listed || id > s.Through
}

// Task is a phase in progress: repeat Directive at every group until each
// reports it done, then commit Then.
type Task struct {
	Directive Directive
	Then      Advance
}

// Tasks returns a task for each collection that is not steady.
func (c *Catalog) Tasks() []Task {
	var tasks []Task
	for _, col := range c.All() {
		d := Directive{Collection: col.ID, Phase: col.Phase, Map: col.Map}
		switch col.Phase {
		case Steady:
			continue
		case Filling:
			d.Map = col.Next
		case Dropping:
			d.Survivors = c.survivors()
		}
		tasks = append(tasks, Task{d, Advance{Collection: col.ID, Epoch: col.Map.Epoch(), Phase: col.Phase}})
	}
	return tasks
}

func (c *Catalog) survivors() Survivors {
	s := Survivors{Through: c.epoch}
	for _, col := range c.All() {
		if col.Phase != Dropping {
			s.IDs = append(s.IDs, col.ID)
		}
	}
	return s
}
