package seating

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/layout"
)

// Rescue says how a group that has lost its majority is to go on.
type Rescue struct {
	Group  int    // or Metadata
	Server string // its only voter, until others have caught up
	Heir   uint64 // the seat whose log that server goes on from; 0 to start empty
}

// Recover removes the servers that are gone, makes the given groups anew, and
// starts a recovery. A new metadata group starts from the catalog of its server.
func (c *Cluster) Recover(gone []string, rescues []Rescue, survivors layout.Survivors) *Cluster {
	d := c.next()
	// A lost metadata group may have gone further than any copy shows.
	d.Revision, d.Serial = d.Revision+recoveryGap, d.Serial+1<<10
	if !c.Step.Recovering() {
		d.Halted = c.Slots
	}
	d.Step, d.Slots.Era = Halting, c.Slots.Era+recoveryGap
	for _, r := range rescues {
		g := &d.Metadata
		if r.Group != Metadata {
			g = &d.Groups[r.Group]
		}
		birth := g.Birth // which its log takes for granted
		if r.Heir == 0 && r.Group != Metadata {
			birth = d.birth(r.Group, survivors)
			birth.Slots = d.Halted
		}
		*g = d.found(birth, []string{r.Server})
		g.Heir, g.Era = r.Heir, d.Slots.Era+1
	}
	for _, g := range d.AllGroups() {
		for _, id := range gone {
			g.unseat(id)
		}
		g.Former = slices.DeleteFunc(g.Former, func(s Seat) bool { return slices.Contains(gone, s.Server) })
	}
	d.Servers = slices.DeleteFunc(d.Servers, func(s Server) bool { return slices.Contains(gone, s.ID) })
	return d
}

// agree picks the slot table and the position from which all groups go on.
func (c *Cluster) agree(reports []Report) {
	newest := c.Halted
	for _, report := range reports {
		if report.Slots.After(newest) && report.Slots.Groups() == len(c.Groups) {
			newest = report.Slots
		}
		c.Position = max(c.Position, report.Position+recoveryGap)
	}
	newest.Era = c.Slots.Era
	c.Slots = newest
}
