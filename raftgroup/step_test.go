package raftgroup

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestStepsAreSafeAndGoAsFarAsTheyCan(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		ids := []string{"a", "b", "c", "d", "e", "f", "g"}
		draw := func(label string, voter string) []Member {
			members := []Member{{voter, true}}
			for _, id := range ids {
				if role := rapid.IntRange(0, 2).Draw(t, label+id); role > 0 && id != voter {
					members = append(members, Member{id, role == 1})
				}
			}
			return members
		}
		leader := "a"
		have, want := draw("has ", leader), draw("wants ", rapid.SampledFrom(ids).Draw(t, "voter"))
		seen := map[string]health{leader: caughtUp}
		for _, id := range ids[1:] {
			seen[id] = rapid.SampledFrom([]health{caughtUp, caughtUp, caughtUp, behind, unreachable}).Draw(t, "health of "+id)
		}
		healthy := func(members []Member) int { return len(caughtUpAmong(votersOf(members), seen)) }
		hadQuorum := healthy(have) > len(votersOf(have))/2
		needed := len(slices.DeleteFunc(votersOf(want), func(id string) bool {
			return seen[id] == unreachable && slices.Contains(have, Member{id, true})
		}))
		deadAndUnwanted := func(m Member) bool {
			return m.Voter && seen[m.ID] == unreachable && !slices.Contains(want, m)
		}

		for steps := 0; ; steps++ {
			next := nonVoterStep(have, want)
			if next.action == wait {
				next = voterStep(have, want, leader, seen)
			}
			before, at := slices.Clone(have), slices.IndexFunc(have, func(m Member) bool { return m.ID == next.id })
			if next.action == wait {
				break
			}
			switch next.action {
			case add:
				have = append(have, Member{ID: next.id})
			case remove:
				have = slices.Delete(have, at, at+1)
			case yield:
				leader = caughtUpAmong(votersOf(want), seen)[0]
			default:
				have[at].Voter = next.action == promote
			}
			switch {
			case steps > 3*len(ids):
				t.Fatal("the steps go round in circles")
			case !slices.Contains(have, Member{leader, true}):
				t.Fatalf("%v leaves the leader without a vote", next)
			case !slices.Equal(votersOf(have), votersOf(before)) && (!hadQuorum || healthy(have) <= len(votersOf(have))/2):
				t.Fatalf("%v is taken without a healthy majority", next)
			case healthy(have) < min(healthy(before), needed):
				t.Fatalf("%v leaves too few healthy voters", next)
			case next.action == promote && (seen[next.id] != caughtUp || slices.ContainsFunc(have, deadAndUnwanted)):
				t.Fatalf("%v comes too early", next)
			}
		}
		switch {
		case slices.ContainsFunc(want, func(m Member) bool { return !includes(have, m.ID) }):
			t.Fatalf("%v lacks a newcomer", have)
		case hadQuorum && slices.ContainsFunc(have, deadAndUnwanted):
			t.Fatalf("%v keeps a dead voter", have)
		case hadQuorum && healthy(want) == needed && needed > len(votersOf(want))/2 && !sameMembers(have, want):
			t.Fatalf("stopped at %v, short of %v", have, want)
		}
	})
}
