package seating

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/layout"
)

func (c *Cluster) begin(k int) {
	c.Step, c.Slots = Seating, layout.Slots{Era: c.Slots.Era + 1, From: len(c.Groups), To: k}
}

// grow founds groups until there are k, with the servers that have no seat and
// then with those that the others can spare.
func (a arranger) grow(k int) {
	a.begin(k)
	old, size := len(a.Groups), len(a.active())/k
	free := slices.DeleteFunc(a.active(), func(id string) bool { return a.GroupOf(id) >= 0 })
	for len(free) < (k-old)*size {
		from := slices.MaxFunc(a.dataGroups(), a.bySize)
		server, _ := a.spare(from)
		from.unseat(server)
		free = append(free, server)
	}
	for _, server := range free[(k-old)*size:] {
		a.seat(slices.MinFunc(a.dataGroups(), a.bySize), server, false)
	}
	for _, g := range a.dataGroups() {
		a.vacate(g)
		a.elect(g)
	}
	for number := old; number < k; number++ {
		a.Groups = append(a.Groups, a.found(a.birth(number, a.Survivors), free[:size]))
		free = free[size:]
	}
}

func (c *Cluster) birth(number int, survivors layout.Survivors) layout.Birth {
	return layout.Birth{Group: number, Slots: c.Slots, Survivors: survivors, Positions: slices.Clone(c.Positions), Logged: c.Logged.At(number)}
}

func (a arranger) hasLostFounder() bool {
	return slices.ContainsFunc(a.Groups[a.Slots.From:], func(g Group) bool { return a.size(&g) < len(g.Seats) })
}

// callOff ends a regrouping before anything has moved, and any new group with it.
func (c *Cluster) callOff() {
	c.Groups = c.Groups[:c.Slots.From]
	c.Step, c.Slots = Settled, layout.Even(c.Slots.Era+1, len(c.Groups))
}

// Report is where one group stands after its part in a step.
type Report struct {
	Shipping         bool // it has a parcel that has yet to arrive
	Slots            layout.Slots
	Position, Logged uint64
}

// Concerned returns the numbers of the groups that have a part in the step.
func (c *Cluster) Concerned() (groups []int) {
	if run, ok := c.Slots.Next(); c.Step == Handing && ok {
		return []int{run.From}
	}
	for number := range c.Groups {
		groups = append(groups, number)
	}
	return groups
}

// recoveryGap is more than a group can have gone beyond what any other knows.
const recoveryGap = 1 << 32

// Advance ends a step, given the report of each group that it concerned.
func (c *Cluster) Advance(reports []Report) *Cluster {
	d := c.next()
	switch c.Step {
	case Seating:
		d.Step = Handing
	case Handing:
		if reports[0].Slots.After(d.Slots) {
			d.Slots = reports[0].Slots
		}
		if _, more := d.Slots.Next(); !more {
			d.Step = Recutting
		}
	case Recutting:
		d.Step = Closing
	case Closing:
		d.close(reports)
	case Halting:
		d.Step = Resetting
		d.agree(reports)
	case Resetting:
		if d.Slots.Era++; d.Slots.From == d.Slots.To {
			d.Step = Settled
		} else {
			d.Step = Handing
		}
	}
	return d
}

func (c *Cluster) close(reports []Report) {
	k := c.Slots.To
	for number, report := range reports {
		if k < len(c.Groups) {
			c.Positions.Raise(number, report.Position)
		}
		if number >= k {
			c.Logged.Raise(number, report.Logged)
		}
	}
	c.Groups = c.Groups[:k]
	c.Step, c.Slots = Settled, layout.Even(c.Slots.Era+1, k)
}
