package roster

import (
	"fmt"
	"maps"
	"slices"

	"github.com/parterre-kv/parterre/internal/seating"
)

// attempt is a founder's try at forming a cluster. It is never stored.
type attempt struct {
	cluster string
	invited []card
}

// boundTo returns the cluster that the server is founding or is pledged to.
func (a *agent) boundTo() string {
	switch {
	case a.Pledge != nil:
		return a.Pledge.Cluster
	case a.attempt != nil:
		return a.attempt.cluster
	}
	return ""
}

// meet takes in a note while the server is unformed.
func (a *agent) meet(n note) {
	from := n.From
	if from.Card.ID == a.Self.ID {
		if from.Run != a.run {
			a.object(fmt.Errorf("server %v has this server's id: one data folder is a copy of the other; give each server an empty folder", describe(from.Card)))
		}
		return
	}
	if p := a.Pledge; p != nil && from.Cluster == p.Cluster {
		if n.Seating != nil {
			a.enter(p.Cluster, n.Seating, n.Cards)
		} else if n.Cards == nil {
			a.greetNow(from.Card.PeerAddr) // its answer will bring the roster
		}
		return
	}

	known, ok := a.met[from.Card.ID]
	if !ok && len(a.met) >= maxServers {
		return
	}
	if ok && !n.stamp().after(known.stamp) {
		if from == known.standing { // overtaken, but its invitation still holds
			a.considerPledge(n)
		}
		return
	}
	a.met[from.Card.ID] = acquaintance{standing: from, stamp: n.stamp(), heardAt: a.step}
	if from.Card != known.Card && !a.reaches(from.Card) {
		a.greetNow(from.Card.PeerAddr)
	}
	for _, addr := range n.Met {
		if addr != a.Self.PeerAddr {
			a.approach(addr)
		}
	}
	if from.Cluster == "" {
		a.object(a.conflict(from))
	}
	a.considerPledge(n)
}

// formedMember returns a server that is in a formed cluster, if one has been met.
func (a *agent) formedMember() (standing, bool) {
	for _, id := range slices.Sorted(maps.Keys(a.met)) {
		if m := a.met[id]; m.Cluster != "" {
			return m.standing, true
		}
	}
	return standing{}, false
}

// conflict returns why this server must not form a cluster, given another.
func (a *agent) conflict(other standing) error {
	switch {
	case other.Expect != 0 && a.expect != 0 && other.Expect != a.expect:
		return fmt.Errorf("this server has --expect %d, but server %v has --expect %d; give all the same number", a.expect, describe(other.Card), other.Expect)
	case a.expect == 1:
		return fmt.Errorf("--expect 1 means a server on its own, but this one met server %v; raise --expect or drop --join", describe(other.Card))
	case other.Card.Name == a.Self.Name:
		return fmt.Errorf("the server at %s is also named %q; give each its own --name", other.Card.PeerAddr, a.Self.Name)
	}
	return nil
}

func (a *agent) object(why error) {
	if why != nil && a.objection == nil {
		a.objection = why
		a.spreadNews()
	}
}

// refusal returns why the server will never form, once that is final. A pledged
// server may yet be in a roster. Any other first greets those it has met once
// more: they may share the error, or be pledged to it.
func (a *agent) refusal() error {
	if a.fault != nil || a.objection == nil || a.Pledge != nil {
		return a.fault
	}
	for _, m := range a.met {
		if c := a.contacts[m.Card.PeerAddr]; c != nil && c.triedAt <= a.changedAt {
			return nil
		}
	}
	return a.objection
}

// considerPledge drops a pledge that n shows to be void, and accepts n's
// invitation if the server is free.
func (a *agent) considerPledge(n note) {
	from, next := n.From, a.state
	if p := a.Pledge; p != nil && from.Card.ID == p.Founder.ID && from.Attempt != p.Cluster && n.stamp().after(p.Asked) {
		if next.Pledge = nil; a.commit(next) != nil {
			return
		}
		a.spreadNews()
	}
	_, late := a.formedMember()
	if n.Invite == a.Self.ID && a.boundTo() == "" && a.ready && a.objection == nil && !late {
		next.Pledge = &pledge{Cluster: from.Attempt, Size: from.Expect, Founder: from.Card, Asked: n.stamp(), Start: a.Self.Start}
		_ = a.commit(next) // a failure silences the agent
	}
}

// advance takes whichever of the founder's steps has become possible.
func (a *agent) advance() {
	if a.formed() || a.fault != nil {
		return
	}
	if member, ok := a.formedMember(); ok && a.Pledge == nil && a.objection == nil {
		a.enter(member.Cluster, nil, []card{member.Card})
		return
	}
	if !a.ready && !a.lingering && !slices.ContainsFunc(a.join, func(addr string) bool { return a.contacts[addr].triedAt == 0 }) {
		a.ready = true
		if founder := a.founder(); founder.ID != a.Self.ID {
			a.greetNow(founder.PeerAddr)
		}
	}
	leads := a.leads()
	if a.attempt != nil && (!leads || slices.ContainsFunc(a.attempt.invited, a.lost)) {
		a.attempt = nil
		a.spreadNews()
		return
	}
	if !leads || !a.surveyed() {
		return
	}
	if a.attempt == nil {
		a.invite()
	}
	if a.attempt != nil && a.allPledged() {
		a.enter(a.attempt.cluster, seating.Form(append(a.attempt.invited, a.Self)), nil)
	}
}

// leads reports whether founding is this server's job. It is not while another
// attempt is open, for that one may turn out to have succeeded.
func (a *agent) leads() bool {
	if a.expect == 0 || a.objection != nil || a.Pledge != nil || a.founder().ID != a.Self.ID {
		return false
	}
	for _, m := range a.met {
		if m.Attempt != "" && m.Attempt != a.boundTo() {
			return false
		}
	}
	return true
}

// founder returns the lowest id among the servers that could found a cluster,
// or this server if it knows of none.
func (a *agent) founder() card {
	lowest, found := a.Self, a.expect != 0
	for _, m := range a.met {
		if m.Expect != 0 && !m.Objects && (!found || m.Card.ID < lowest.ID) {
			lowest, found = m.Card, true
		}
	}
	return lowest
}

// surveyed reports whether every known address has had its chance to show a
// formed cluster or a lower id. A server that is to stand alone needs more:
// that each is its own.
func (a *agent) surveyed() bool {
	for _, c := range a.contacts {
		if c.triedAt == 0 || a.expect == 1 && c.answeredBy != a.Self.ID {
			return false
		}
	}
	return true
}

// invite opens an attempt if enough servers are available.
func (a *agent) invite() {
	others := a.available()
	if len(others) < a.expect-1 {
		return
	}
	a.attempt = &attempt{cluster: a.newID(), invited: others[:a.expect-1]}
	for _, c := range a.attempt.invited {
		a.hurry(c.PeerAddr)
	}
}

// available returns the servers that could be invited, in order of name. Two
// that share a name are about to object, and are left out.
func (a *agent) available() []card {
	bearers := make(map[string]int)
	var cards []card
	for _, m := range a.met {
		if !m.Objects {
			bearers[m.Card.Name]++
		}
		if m.Ready && !m.Objects && a.reaches(m.Card) {
			cards = append(cards, m.Card)
		}
	}
	cards = slices.DeleteFunc(cards, func(c card) bool { return bearers[c.Name] > 1 })
	slices.SortFunc(cards, func(x, y card) int { return seating.CompareNames(x.Name, y.Name) })
	return cards
}

// reaches reports whether a server answered at the address that it advertises.
func (a *agent) reaches(c card) bool {
	at := a.contacts[c.PeerAddr]
	return at != nil && at.answeredBy == c.ID
}

// lost reports whether an invited server has gone, restarted or objected.
func (a *agent) lost(invited card) bool {
	m := a.met[invited.ID]
	return m.Card != invited || m.Objects
}

func (a *agent) allPledged() bool {
	return !slices.ContainsFunc(a.attempt.invited, func(c card) bool { return a.met[c.ID].Attempt != a.attempt.cluster })
}

// enter binds the server to a cluster, for good. With no place in the seating, it
// is a newcomer that has yet to be admitted.
func (a *agent) enter(cluster string, c *seating.Cluster, cards []card) {
	// The founder hands out the roster, with the card that this server pledged with.
	known := a.Pledge != nil && a.Pledge.Start == a.Self.Start && c.Revision == 1
	next := a.state
	next.Pledge, next.Cluster, next.Joined = nil, cluster, len(a.join) > 0 || c == nil || len(c.Servers) > 1
	if c != nil && c.Server(a.Self.ID) != nil {
		next.Seating = c
		next.Cards, _ = withCards(cardsOf(c), append(slices.Clip(cards), a.Self)...)
	} else {
		next.Cards = append(slices.Clip(cards), a.Self)
	}
	if a.commit(next) != nil {
		return
	}
	a.met, a.attempt, a.objection = nil, nil, nil
	for _, member := range a.Cards {
		a.told[member.ID] = known
	}
	a.approachMembers()
}
