package layout

// Birth is the state in which a data group starts. A group may have the number
// of an earlier one, and this keeps it from acting on what was meant for that.
type Birth struct {
	Group     int
	Slots     Slots
	Survivors Survivors // no map up to its Through has a region here
	// Positions holds, by group, a position that covers all that its home has fed
	// to, or as, any group that is gone.
	Positions Positions
	Logged    uint64 // where the change log of the last group of this number ended
}

// First returns the birth of one of the k groups that a cluster forms with.
func First(group, k int) Birth { return Birth{Group: group, Slots: Even(1, k)} }

// Positions holds a position for each group. Those past its end have 0.
type Positions []uint64

// At returns the position of a group.
func (p Positions) At(group int) uint64 {
	if group < len(p) {
		return p[group]
	}
	return 0
}

// Raise moves a group's position up to the given one, unless it is further on.
func (p *Positions) Raise(group int, position uint64) {
	for len(*p) <= group {
		*p = append(*p, 0)
	}
	(*p)[group] = max((*p)[group], position)
}

// Merge moves p up to q, wherever q is further on.
func (p *Positions) Merge(q Positions) {
	for group, position := range q {
		p.Raise(group, position)
	}
}

// Behind returns a group at which p falls short of q, or -1.
func (p Positions) Behind(q Positions) int {
	for group, position := range q {
		if p.At(group) < position {
			return group
		}
	}
	return -1
}
