package cluster_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestSearchesUseEveryReplica(t *testing.T) {
	testpace.Waits(t)
	f := startLinked(t, 9)
	f.fill("fleet", crowd, inLine)
	f.cut("fleet", "x", "100,200")
	const region, entry = 2, 0 // every request goes to one server, of another group
	f.via.Store(&[]int{entry})
	search := func(f *fixture) { f.wantIDs("fleet", "x BETWEEN 250 AND 251", id(250), id(251)) }

	// answered returns how many of 60 searches each server answered.
	answered := func(f *fixture) (counts []int) {
		before := f.fairness("fleet")
		for range 30 {
			search(f)
		}
		for i, server := range f.fairness("fleet").Servers {
			counts = append(counts, server.TotalMessages-before.Servers[i].TotalMessages)
		}
		return counts
	}
	// A busy machine can make a sound replica look slow for a moment.
	awaitEqualShares := func(f *fixture) {
		f.t.Helper()
		f.eventually("a third of the searches at each replica, and none elsewhere", func() bool {
			return slices.Equal(answered(f), []int{0, 0, 0, 0, 0, 0, 20, 20, 20})
		})
	}
	follower := func(f *fixture) int { return 3*region + (f.leaders()[region]+1)%3 }
	// Four searches follow each write, so each replica in turn is the first asked.
	writes := 0
	readOwnWrites := func(f *fixture, rounds int) {
		for range rounds {
			writes++
			f.ok("PUT fleet/records/latest", `{"attrs":`+inLine(1000+writes)+`}`)
			for range 2 {
				f.wantIDs("fleet", fmt.Sprint("x >= ", 1000+writes), "latest")
			}
			if f.t.Failed() {
				f.t.FailNow()
			}
		}
	}

	f.run("in equal shares", func(_ *testing.T, f *fixture) { awaitEqualShares(f) })
	f.run("and show every acknowledged write", func(_ *testing.T, f *fixture) { readOwnWrites(f, 60) })
	f.run("but one that is stopped", func(_ *testing.T, f *fixture) {
		stopped := follower(f)
		f.check(f.Stop(stopped))
		readOwnWrites(f, 10)
		f.check(f.Restart(stopped))
		readOwnWrites(f, 10)
		awaitEqualShares(f)
	})
	f.run("but one that is cut off", func(_ *testing.T, f *fixture) {
		f.split(follower(f))
		f.via.Store(&[]int{entry})
		readOwnWrites(f, 10)

		// Every look now waits for it in vain, and must still take the others' demand.
		f.ok("PUT new", `{"axis":"x"}`)
		f.eventually("first cuts for a new collection", func() bool {
			f.fill("new", crowd, inLine)
			return f.ok("PUT new", `{}`).LastDecision != nil
		})
		f.links.heal()
		readOwnWrites(f, 10)
		awaitEqualShares(f)
	})
	f.run("but one that hears the search and not its leader", func(_ *testing.T, f *fixture) {
		behind := follower(f)
		f.links.cut(func(l link) bool {
			return l.from/3 == region && l.to == f.PeerAddr(behind) ||
				l.from == behind && slices.Contains([]string{f.PeerAddr(6), f.PeerAddr(7), f.PeerAddr(8)}, l.to)
		})
		readOwnWrites(f, 10)
		f.links.heal()
		awaitEqualShares(f)
	})
}
