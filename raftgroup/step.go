package raftgroup

import "slices"

// health is what the leader has just seen of a member.
type health int

const (
	unreachable health = iota
	behind
	caughtUp
)

type action int

const (
	wait action = iota
	add         // without a vote
	promote
	demote
	remove
	yield // the leader hands over
)

// step is one change of the configuration.
type step struct {
	action action
	id     string
}

// nonVoterStep returns a step that leaves the voters as they are, and so is safe
// whoever is reachable.
func nonVoterStep(have, want []Member) step {
	for _, m := range have {
		if !m.Voter && !includes(want, m.ID) {
			return step{remove, m.ID}
		}
	}
	for _, m := range want {
		if !includes(have, m.ID) {
			return step{add, m.ID}
		}
	}
	return step{}
}

// voterStep returns the next change to the voters, once have includes all of want.
// Voters that are caught up are a majority before and after it, and it never
// leaves fewer of them than before, unless as many remain as are wanted. A wanted
// voter that is down is not counted there, since waiting would not bring it back.
func voterStep(have, want []Member, leader string, seen map[string]health) step {
	voters, wanted := votersOf(have), votersOf(want)
	healthy := len(caughtUpAmong(voters, seen))
	if healthy <= len(voters)/2 {
		return step{}
	}
	needed := len(slices.DeleteFunc(slices.Clone(wanted), func(id string) bool { return seen[id] == unreachable && slices.Contains(voters, id) }))
	for _, state := range []health{unreachable, behind, caughtUp} {
		left := healthy
		if state == caughtUp {
			left--
		}
		if state != unreachable && (left < needed || left <= (len(voters)-1)/2) {
			continue
		}
		for _, id := range voters {
			switch {
			case id == leader || seen[id] != state || slices.Contains(wanted, id):
			case includes(want, id):
				return step{demote, id}
			default:
				return step{remove, id}
			}
		}
	}
	ready := caughtUpAmong(wanted, seen)
	for _, id := range ready {
		if !slices.Contains(voters, id) {
			return step{promote, id}
		}
	}
	if len(ready) > 0 && !slices.Contains(wanted, leader) {
		return step{action: yield}
	}
	return step{}
}

func caughtUpAmong(ids []string, seen map[string]health) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return seen[id] != caughtUp })
}
