package scheme

import (
	"github.com/parterre-kv/parterre/experiments/internal/greedy"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/regions"
)

// cns is the heuristic of the Contextual Notification Service. It starts from
// equal widths, and after each stretch splits the whole space afresh, on any
// attributes, to even out that stretch's operations.
type cns struct {
	*partitioned
	stretch *greedy.Log
}

func newCNS(s Settings, store *workload.Store) (Scheme, error) {
	first := equalWidths(store.Axis(), regions.Groups(s.Machines))
	return &cns{newGrouped(s.Machines, store, first), greedy.NewLog(len(store.Attributes()))}, nil
}

func (c *cns) Apply(step *workload.Step) {
	c.partitioned.Apply(step)
	c.stretch.Add(step)
}

func (c *cns) NextStretch() {
	var next greedy.Tree
	c.ledger.Plan(func() { next = c.stretch.Split(c.regions()) })
	c.stretch.Clear()
	c.place(next)
}
