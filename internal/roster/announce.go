package roster

import "slices"

// learnAddresses takes in a note once the server is formed. Nothing that a
// stranger says has any effect.
func (a *agent) learnAddresses(n note) error {
	if !n.From.belongsTo(a.Cluster) {
		return nil
	}
	cards := []card{n.From.Card}
	for _, s := range n.Seats {
		cards = append(cards, s.Card)
	}
	cards = slices.DeleteFunc(cards, func(c card) bool { return c.ID == a.Self.ID })

	// New addresses are used even if the disk is full.
	seats, changed := withCards(a.Seats, cards...)
	a.Seats = seats
	for _, c := range changed {
		if !a.told[c.ID] {
			a.greetNow(c.PeerAddr)
		}
	}
	if len(changed) == 0 && !a.unsaved {
		return nil
	}
	err := a.save(a.state)
	a.unsaved = err != nil
	return err
}

// withCards returns seats with the addresses of those cards that are from a
// later start, and those cards.
func withCards(seats []seat, cards ...card) (updated []seat, changed []card) {
	latest := make(map[string]card, len(cards))
	for _, c := range cards {
		if c.Start > latest[c.ID].Start {
			latest[c.ID] = c
		}
	}
	updated = slices.Clone(seats)
	for i := range updated {
		old := &updated[i].Card
		if c := latest[old.ID]; c.Start > old.Start {
			old.Addr, old.PeerAddr, old.Start = c.Addr, c.PeerAddr, c.Start
			changed = append(changed, *old)
		}
	}
	return updated, changed
}

func (a *agent) approachMembers() {
	for _, s := range a.Seats {
		if a.untold(s) {
			a.greetNow(s.Card.PeerAddr)
		}
	}
}

func (a *agent) untold(s seat) bool { return s.Card.ID != a.Self.ID && !a.told[s.Card.ID] }

// owesAnnouncement reports whether addr may lead to an untold member: it is that
// member's last address, or a --join address at which no member has answered.
func (a *agent) owesAnnouncement(addr string) bool {
	last := a.contacts[addr].answeredBy
	joins := slices.Contains(a.join, addr) && last != a.Self.ID && !a.told[last]
	return slices.ContainsFunc(a.Seats, func(s seat) bool {
		return a.untold(s) && (joins || s.Card.PeerAddr == addr)
	})
}
