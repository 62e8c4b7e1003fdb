package roster

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/seating"
)

// maxContacts leaves room for a name and a number for each server, twice over.
const maxContacts = 4 * maxServers

// effects is all that an agent can do to the world.
type effects struct {
	save  func(state) error // durably
	hurry func(addr string) // greet addr now, and again while the agent wants it
	newID func() string
}

// agent makes one server's decisions. Its driver sends each greeting that it
// wants, reports the result to answered or unanswered, and passes other
// servers' greetings to answer.
type agent struct {
	state
	effects
	run    string
	expect int
	join   []string

	step      uint64 // of the last note made
	changedAt uint64 // step when the server's standing last changed
	contacts  map[string]*contact

	// While forming:
	met       map[string]acquaintance // by id: the servers believed to be up
	ready     bool
	lingering bool     // see Config.lingers
	attempt   *attempt // as the founder
	objection error
	fault     error // a failed save: what lasts is unknown, so the agent falls silent

	// Once formed:
	told    map[string]bool // by id: the members that have stored this start's card
	heard   map[string]card // by id: servers of this cluster that are not yet known as members
	unsaved bool            // Cards has addresses that the folder lacks
}

// contact is an address, and what came of the last greeting sent there.
type contact struct {
	triedAt    uint64 // that greeting's step, or 0
	answeredBy string // a server's id, or "" with err set
	err        error
}

type acquaintance struct {
	standing
	stamp   stamp
	heardAt uint64 // this server's step at the time
}

// newAgent records one more start of the server whose folder holds stored.
func newAgent(cfg Config, stored state, fx effects) (*agent, error) {
	if err := cfg.fits(stored); err != nil {
		return nil, err
	}
	a := &agent{
		state:    stored,
		effects:  fx,
		run:      fx.newID(),
		expect:   cfg.Expect,
		join:     slices.Clone(cfg.Join),
		contacts: make(map[string]*contact),
		met:      make(map[string]acquaintance),
		ready:    len(cfg.Join) == 0,
		told:     make(map[string]bool),
		heard:    make(map[string]card),
	}
	id := cmp.Or(a.Self.ID, fx.newID())
	name := cmp.Or(cfg.Name, a.Self.Name, fmt.Sprintf("server-%.8s", id))
	a.Self = card{ID: id, Name: name, Addr: cfg.Addr, PeerAddr: cfg.PeerAddr, Start: a.Self.Start + 1}
	switch {
	case a.formed():
		a.Cards, _ = withCards(a.Cards, a.Self)
	case cfg.lingers():
		a.expect, a.ready, a.lingering = 0, false, true
	case cfg.alone():
		a.Cluster, a.Cards = fx.newID(), []card{a.Self}
		a.Seating = seating.Form(a.Cards)
	}
	// A full disk must not keep a member from starting, and serving reads.
	err := a.save(a.state)
	if err != nil && stored.Seating != nil && stored.Self.Addr == cfg.Addr && stored.Self.PeerAddr == cfg.PeerAddr {
		a.state = stored // a start is counted only once that is durable
		return a, nil
	}
	return a, err
}

// begin starts the first greetings.
func (a *agent) begin() {
	for _, addr := range a.join {
		a.approach(addr)
	}
	if a.Pledge != nil {
		a.approach(a.Pledge.Founder.PeerAddr)
	}
	a.approachMembers()
}

// standAlone ends the lingering, unless a cluster has found the server.
func (a *agent) standAlone() {
	if !a.formed() && a.fault == nil {
		a.enter(a.newID(), seating.Form([]card{a.Self}), nil)
	}
}

func (a *agent) formed() bool { return a.Cluster != "" }

// wants reports whether addr should still be greeted.
func (a *agent) wants(addr string) bool {
	if a.formed() {
		return a.owesAnnouncement(addr)
	}
	return a.refusal() == nil
}

// greeting returns the note to send to addr.
func (a *agent) greeting(addr string) note {
	n := a.note()
	if a.attempt != nil {
		for _, c := range a.attempt.invited {
			if c.PeerAddr == addr {
				n.Invite = c.ID
			}
		}
	}
	return n
}

// answer takes in another server's greeting.
func (a *agent) answer(greeting note) (note, error) {
	if err := a.hear(greeting); err != nil {
		return note{}, err
	}
	a.advance()
	if a.fault != nil {
		return note{}, a.fault
	}
	n := a.note()
	switch from := greeting.From; {
	case from.Cluster == a.Cluster && greeting.Digest == n.Digest: // it knows all that this server does
	case !a.formed():
		for _, id := range slices.Sorted(maps.Keys(a.met)) {
			n.Met = append(n.Met, a.met[id].Card.PeerAddr)
		}
	case from.belongsTo(a.Cluster):
		if n.Cards = a.Cards; from.Cluster == "" {
			n.Seating = a.Seating
		}
	}
	return n, nil
}

// answered takes in the answer to the greeting that was sent to addr.
func (a *agent) answered(addr string, sent, answer note) {
	from := answer.From
	a.record(addr, contact{triedAt: sent.Step, answeredBy: from.Card.ID})
	// What could not be saved is asked for again, by leaving the member untold.
	if a.hear(answer) == nil && a.formed() && from.Cluster == a.Cluster && sent.From.belongsTo(a.Cluster) {
		a.told[from.Card.ID] = true
	}
	a.advance()
}

// unanswered takes in that the greeting sent to addr got no answer.
func (a *agent) unanswered(addr string, sent note, err error) {
	a.record(addr, contact{triedAt: sent.Step, err: err})
	a.advance()
}

// record also forgets whoever used to be at addr, unless it has been heard
// since the greeting left.
func (a *agent) record(addr string, result contact) {
	*a.contacts[addr] = result
	maps.DeleteFunc(a.met, func(id string, m acquaintance) bool {
		return m.Card.PeerAddr == addr && id != result.answeredBy && m.heardAt < result.triedAt
	})
}

func (a *agent) hear(n note) error {
	switch {
	case a.fault != nil:
		return a.fault
	case a.formed():
		return a.learnAddresses(n)
	default:
		a.meet(n)
		return nil
	}
}

func (a *agent) note() note {
	a.step++
	n := note{Step: a.step, From: standing{
		Card:    a.Self,
		Run:     a.run,
		Expect:  a.expect,
		Ready:   a.ready,
		Objects: a.objection != nil,
		Attempt: a.boundTo(),
		Cluster: a.Cluster,
	}}
	if !a.formed() {
		n.Digest = digest(a.Self)
	}
	for _, m := range a.met {
		n.Digest += digest(m.Card)
	}
	for _, c := range a.Cards {
		n.Digest += digest(c)
	}
	return n
}

// approach greets addr if it is new, and reports whether it was.
func (a *agent) approach(addr string) bool {
	if a.contacts[addr] != nil || len(a.contacts) >= maxContacts {
		return false
	}
	a.contacts[addr] = new(contact)
	a.hurry(addr)
	return true
}

// greetNow greets addr, new or not.
func (a *agent) greetNow(addr string) {
	if !a.approach(addr) && a.contacts[addr] != nil {
		a.hurry(addr)
	}
}

// spreadNews tells everyone that this server's standing has changed.
func (a *agent) spreadNews() {
	a.changedAt = a.step
	for addr := range a.contacts {
		a.hurry(addr)
	}
}

// commit acts on next only once it is durable.
func (a *agent) commit(next state) error {
	err := a.save(next)
	if err == nil {
		a.state = next
	} else if !a.formed() {
		a.fault = err
	}
	return err
}

// progress says what an unformed server is waiting for.
func (a *agent) progress() string {
	const mostShown = 8
	report := fmt.Sprintf("%d of %d servers have met", 1+len(a.available()), a.expect)
	if a.expect == 0 {
		report = fmt.Sprintf("%d servers have met, and this one has no --expect", 1+len(a.available()))
	}
	if a.Pledge != nil {
		report = fmt.Sprintf("pledged to server %v, and waiting for its decision", describe(a.Pledge.Founder))
	}
	var silent []string
	for _, addr := range slices.Sorted(maps.Keys(a.contacts)) {
		if err := a.contacts[addr].err; err != nil {
			silent = append(silent, fmt.Sprintf("%s (%v)", addr, err))
		}
	}
	if more := len(silent) - mostShown; more > 0 {
		silent = append(silent[:mostShown], fmt.Sprintf("%d more", more))
	}
	if len(silent) > 0 {
		report += "; no answer from " + strings.Join(silent, ", ")
	}
	return report
}
