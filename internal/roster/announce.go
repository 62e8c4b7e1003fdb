package roster

import (
	"maps"
	"slices"

	"github.com/parterre-kv/parterre/internal/seating"
)

// learnAddresses takes in a note once the server is formed. Nothing that a
// stranger says has any effect.
func (a *agent) learnAddresses(n note) error {
	if !n.From.belongsTo(a.Cluster) {
		return nil
	}
	cards := slices.DeleteFunc(append([]card{n.From.Card}, n.Cards...), func(c card) bool { return c.ID == a.Self.ID })
	if len(a.heard) > maxServers {
		clear(a.heard)
	}
	for _, c := range cards {
		if cardOf(a.Cards, c.ID) < 0 && c.Start > a.heard[c.ID].Start {
			a.heard[c.ID] = c
		}
	}

	// New addresses are used even if the disk is full.
	var changed []card
	a.Cards, changed = withCards(a.Cards, cards...)
	for _, c := range changed {
		if !a.told[c.ID] {
			a.greetNow(c.PeerAddr)
		}
	}
	if len(changed) == 0 && !a.unsaved {
		return nil
	}
	return a.store()
}

func (a *agent) store() error {
	err := a.save(a.state)
	a.unsaved = err != nil
	return err
}

// keep takes in a newer seating, and greets the members that are new in it.
func (a *agent) keep(c *seating.Cluster) error {
	switch {
	case a.Seating == nil || c.Revision > a.Seating.Revision:
		a.Cards, _ = withCards(cardsOf(c), slices.AppendSeq(slices.Clone(a.Cards), maps.Values(a.heard))...)
		a.Seating, a.Joined = c, a.Joined || len(c.Servers) > 1
		maps.DeleteFunc(a.told, func(id string, _ bool) bool { return c.Server(id) == nil })
		a.approachMembers()
	case !a.unsaved:
		return nil
	}
	return a.store()
}

// withCards returns known with those cards that are from a later start in place
// of its own, and those cards.
func withCards(known []card, cards ...card) (updated, changed []card) {
	latest := make(map[string]card, len(cards))
	for _, c := range cards {
		if c.Start > latest[c.ID].Start {
			latest[c.ID] = c
		}
	}
	updated = slices.Clone(known)
	for i, old := range updated {
		if c := latest[old.ID]; c.Start > old.Start {
			updated[i], changed = c, append(changed, c)
		}
	}
	return updated, changed
}

func (a *agent) approachMembers() {
	for _, c := range a.Cards {
		if a.untold(c) {
			a.greetNow(c.PeerAddr)
		}
	}
}

func (a *agent) untold(c card) bool { return c.ID != a.Self.ID && !a.told[c.ID] }

// owesAnnouncement reports whether addr may lead to an untold member: it is that
// member's last address, or a --join address at which no member has answered.
func (a *agent) owesAnnouncement(addr string) bool {
	last := a.contacts[addr].answeredBy
	joins := slices.Contains(a.join, addr) && last != a.Self.ID && !a.told[last]
	return slices.ContainsFunc(a.Cards, func(c card) bool { return a.untold(c) && (joins || c.PeerAddr == addr) })
}
