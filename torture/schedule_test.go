//go:build linux

package torture

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/regions"
	"github.com/parterre-kv/parterre/torture/internal/agent"
	"github.com/parterre-kv/parterre/torture/internal/rig"
)

// Two more "steps", which the gate does not hold.
const (
	anywhere = "unaimed"
	// changing is any change of members that is not, or not yet, a regrouping.
	changing = "members"
)

var (
	allSteps        = append([]string{anywhere, changing}, agent.Steps[:]...)
	regroupingSteps = agent.Steps[3:]
)

// schedule lists, for each step, the faults that have yet to land in it.
type schedule map[string][]fault

// plan deals faults to the steps that a cluster has when it goes between so many
// servers and one fewer. Seeds in a row take the kinds in a row, so a few of them
// put every kind in every step.
func plan(seed uint64, servers, count int) schedule {
	steps := allSteps
	switch k := regions.Groups(servers); {
	case k == 1:
		steps = allSteps[:2]
	case k == regions.Groups(servers-1):
		steps = allSteps[:5]
	}
	s, each := schedule{}, max(1, count/len(steps))
	for i := range count {
		turn, place := i/len(steps), i%len(steps)
		kind := (int(seed%1e6)*each + turn + 7*place) % len(faults)
		s[steps[place]] = append(s[steps[place]], faults[kind])
	}
	return s
}

func (s schedule) left(among []string) []string {
	return slices.DeleteFunc(slices.Clone(among), func(step string) bool { return len(s[step]) == 0 })
}

// tormentor carries out a schedule.
type tormentor struct {
	*trial
	schedule
	tally *tally
	// misses counts the tries, since the last fault that was felt, that landed none.
	misses int
}

func (r *trial) torment(s schedule, tally *tally) {
	m := &tormentor{trial: r, schedule: s, tally: tally}
	for steps := s.left(allSteps); len(steps) > 0; steps = s.left(allSteps) {
		if m.misses++; m.misses > 10 {
			r.must(fmt.Errorf("no fault can be made to land in the steps %q", steps))
		}
		step := steps[r.rand.IntN(len(steps))]
		switch {
		case step == anywhere:
			// One in four comes while the cluster is still getting over the last.
			if r.rand.IntN(4) > 0 {
				r.must(r.AwaitWhole())
				r.awaitProgress(30)
			}
			m.strike(step, r.awaitStatus())
		case step == changing || slices.Contains(regroupingSteps, step) || regions.Groups(len(r.Members())) < regions.Groups(r.Servers):
			m.regroup(step == changing)
		default:
			m.strikeMove(step)
		}
	}
}

func (r *trial) awaitStatus() (status rig.Status) {
	r.must(r.Await("a status", func() (err error) {
		if status, err = r.Status(); err == nil && len(status.Groups) == 0 {
			return errors.New("it has no groups")
		}
		return err
	}))
	return status
}

// holding returns a test of whether the gate holds a server at a step.
func (r *trial) holding(step string) func() bool {
	turnstile := r.Gate.Of(step)
	knocks := turnstile.Knocks() + 1 // Someone who is just leaving may knock once more.
	return func() bool { return turnstile.Knocks() > knocks }
}

// strikeMove catches one of the workload's repartitions in a step.
func (m *tormentor) strikeMove(step string) {
	m.awaitProgress(30)
	rounds := m.rand.IntN(5)
	if step == "retiring" { // which has only one
		rounds = 0
	}
	m.Gate.Of(step).Shut(rounds)
	held := m.holding(step)
	m.must(m.Await("a repartition to reach "+step, func() error {
		if !held() {
			return errors.New("none has")
		}
		return nil
	}))
	m.strike(step, m.awaitStatus())
}

// regroup changes the members once, and strikes in each step that it can.
func (m *tormentor) regroup(mayWipe bool) {
	m.must(m.AwaitWhole())
	m.awaitProgress(30)
	for _, step := range m.left(regroupingSteps) {
		m.Gate.Of(step).Shut(0)
	}
	done := m.changeMembers(mayWipe)
	if len(m.schedule[changing]) > 0 {
		m.strikeChange(done)
	}
	for {
		step, status := m.awaitRegrouping(done)
		if step == "" {
			break
		}
		m.strike(step, status)
		// A step that is held may keep some calls waiting, so this wait may be in vain.
		for went, began := m.progressed(30), time.Now(); went() != nil && time.Since(began) < 2*time.Second; {
			time.Sleep(20 * time.Millisecond)
		}
	}
	for _, step := range regroupingSteps {
		m.Gate.Of(step).Open()
	}
}

// strikeChange strikes soon after the cluster has taken up a change of members,
// unless that is over too soon.
func (m *tormentor) strikeChange(done func() error) {
	delay := time.Duration(m.rand.IntN(100)) * time.Millisecond
	m.must(m.Await("a change of members to begin", func() error {
		if !m.awaitStatus().Settled {
			return nil
		}
		return done()
	}))
	time.Sleep(delay)
	if status := m.awaitStatus(); !status.Settled && status.Regrouping == "" {
		m.strike(changing, status)
	}
}

// changeMembers adds, removes or wipes a server. It returns a test of whether
// the cluster is over that.
func (m *tormentor) changeMembers(mayWipe bool) (done func() error) {
	members := m.Members()
	victim := members[m.rand.IntN(len(members))]
	switch wipe := m.rand.IntN(2) == 0; {
	case len(members) < m.Servers:
		m.note("adding a server")
		m.Add()
	case wipe && mayWipe:
		m.note("wiping %s", victim)
		rig.Kill(victim)
		victim.Wipe()
		victim.Start()
	default:
		left := m.remove(victim)
		return func() error {
			select {
			case <-left:
				m.Forget(victim)
				rig.Kill(victim) // A fault may have kept the news from it.
				return m.Whole()
			default:
				return fmt.Errorf("%s has not left", victim)
			}
		}
	}
	return m.Whole
}

// awaitRegrouping returns the step at which the regrouping is held, or "" once it is done.
func (m *tormentor) awaitRegrouping(done func() error) (step string, status rig.Status) {
	held := map[string]func() bool{}
	for _, step := range m.left(regroupingSteps) {
		held[step] = m.holding(step)
	}
	m.must(m.AwaitChange("the regrouping to go on", func() error {
		for step = range held {
			if !held[step]() {
				continue
			}
			if status = m.awaitStatus(); status.Regrouping == step {
				return nil
			}
			// It may be a leader that a fault has deposed.
			m.Gate.Of(step).Shut(0)
			held[step] = m.holding(step)
		}
		step = ""
		return done()
	}))
	return step, status
}

// strike lands the next fault of a step, at which the gate is holding the metadata
// leader. It lets the step go on under the fault, and then heals that.
func (m *tormentor) strike(step string, status rig.Status) {
	f := m.schedule[step][0]
	s := &strike{m.trial, rand.New(rand.NewPCG(m.rand.Uint64(), 0)), status}
	// Some end before the followers miss their leader, and most after.
	lasts, amidRound, rounds := s.between(200*time.Millisecond, 2500*time.Millisecond), s.oneIn(2), s.IntN(3)
	m.note("%s, %s, for %v", f.name, step, lasts.Round(time.Millisecond))
	gated := slices.Contains(agent.Steps[:], step)
	if gated && amidRound {
		m.Gate.Of(step).Shut(0)
		time.Sleep(s.between(time.Millisecond, 4*time.Millisecond))
	}
	heal := f.inflict(s)
	switch {
	case slices.Contains(regroupingSteps, step) && len(m.schedule[step]) > 1:
		m.Gate.Of(step).Shut(rounds)
	case gated:
		m.Gate.Of(step).Open()
	}
	time.Sleep(lasts)
	m.lingering()
	m.lingering = func() {}
	felt := heal()
	m.note("  healed; felt: %v", felt)
	m.must(nil)
	if m.tally.add(f, step, felt); felt {
		m.schedule[step], m.misses = m.schedule[step][1:], 0
	}
}
