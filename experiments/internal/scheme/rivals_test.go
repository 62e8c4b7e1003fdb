package scheme

import (
	"math"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/partition"
)

func TestQuantilesCutTheLatestTouchesIntoEqualParts(t *testing.T) {
	for _, name := range []string{"quantiles", "quantiles-gk"} {
		b := newBench(t, name, Settings{Machines: 9, Window: 6, Epsilon: 0.01}, newStore(1, 20))
		b.NextStretch() // With nothing to go by, the cuts stay.
		for record := range 20 {
			b.update(record, float64(record)/100)
		}
		b.expect(name+" at first", b.Ledger().Records, 20, 0, 0)
		b.NextStretch() // 0.14 to 0.19 give cuts at 0.15 and 0.17.
		b.expect(name+" after updates", b.Ledger().Records, 15, 2, 3)

		b.search(on(0, 0.05, 0.07))
		b.update(1, 0.025)
		b.update(3, 0.03) // It stays put, and so is touched once.
		b.NextStretch()   // 0.01 0.025 0.03 0.05 0.06 0.07 give cuts at 0.025 and 0.05.
		b.expect(name+" after a search", b.Ledger().Records, 2, 3, 15)
		if l := b.Ledger(); l.Plans != 3 || l.Moves != 2 || l.Moved != 5+15 {
			t.Errorf("%s made %d plans and %d moves of %d records, want 3, 2 and 20", name, l.Plans, l.Moves, l.Moved)
		}
	}
}

func TestQuantilesRememberEarlierStretches(t *testing.T) {
	for _, name := range []string{"quantiles", "quantiles-gk"} {
		b := newBench(t, name, machines(9), newStore(1, 9))
		for record := range 9 {
			b.update(record, float64(record)/100)
			b.NextStretch()
		}
		b.expect(name, b.Ledger().Records, 2, 3, 4)
	}
}

func TestCNSSplitsWhicheverAttributeEvensTheLastStretch(t *testing.T) {
	b := newBench(t, "cns", machines(16), newStore(2, 16))
	for record := range 8 {
		b.update(record, 0.5, float64(record)/100)
	}
	b.NextStretch()
	b.expect("records", b.Ledger().Records, 2, 2, 2, 2)
	for record := 8; record < 16; record++ {
		b.update(record, 0.5, float64(record)/100)
	}
	b.NextStretch()
	b.expect("records", b.Ledger().Records, 10, 2, 2, 2)
}

func TestReplicateAllWritesEverywhereAndReadsOnce(t *testing.T) {
	b := newBench(t, "replicate-all", machines(3), newStore(1, 1))
	b.update(0, 0.1)
	b.update(0, 0.9)
	b.search(on(0, 0, 1))
	b.search(on(0, 0, 0.5))
	b.expectMessages(3, 3, 2)
}

func TestQueryAllWritesOnceAndReadsEverywhere(t *testing.T) {
	b := newBench(t, "query-all", machines(3), newStore(1, 1))
	b.search(on(0, 0, 0.01))
	b.update(0, 0.1)
	b.update(0, 0.9)
	b.expect("sorted messages", slices.Sorted(slices.Values(b.Ledger().Messages())), 1, 1, 3)
}

func TestTheRingIsEvenAndGrowsConsistently(t *testing.T) {
	store, before, after := newStore(1, 20000), newRing(8), newRing(9)
	records := make([]uint64, 9)
	for record := range store.Len() {
		from, to := before.Locate(store.Hash(record), nil), after.Locate(store.Hash(record), nil)
		if records[to]++; from != to && to != 8 {
			t.Fatalf("adding machine 8 moved a record from %d to %d", from, to)
		}
	}
	if partition.JFI(records) < 0.99 {
		t.Errorf("the machines hold %v", records)
	}
	if after.Locate(math.MaxUint64, nil) != after.Locate(0, nil) {
		t.Error("the ring does not close")
	}
}

func TestHyperdexWritesToEverySubspaceAndReadsTheBest(t *testing.T) {
	// Regions 0 to 7 halve three attributes, and 8 and 9 the fourth.
	b := newBench(t, "hyperdex", machines(5), newStore(4, 1))
	b.update(0, 0.9, workload.Missing, 0.5, 0.1)
	b.update(0, 0.9, 0.6, 0.5, 0.2)
	b.expect("update touches", b.Ledger().Touches.Updates, 0, 0, 0, 0, 0, 2, 0, 1, 2, 0)
	b.expectMessages(2, 0, 1, 2, 0)

	b.search(on(0, 0.8, 1)) // four regions against two
	b.expectMessages(2, 0, 1, 3, 1)
	b.search(on(0, 0.8, 1), on(1, 0.5, 1), on(2, 0.5, 0.6)) // one against two
	b.expectMessages(2, 0, 2, 3, 1)
	b.search(on(0, 0.8, 1), on(2, 0.5, 0.6)) // two against two, so they take turns
	b.search(on(0, 0.8, 1), on(2, 0.5, 0.6))
	b.expectMessages(3, 0, 3, 4, 2)
	b.expect("search touches", b.Ledger().Touches.Searches, 0, 0, 0, 0, 0, 0, 0, 2, 2, 0)
}

func TestHyperdexFitsItsGridsToTheMachines(t *testing.T) {
	for _, c := range []struct{ machines, attributes, regions int }{{64, 24, 64}, {9, 24, 64}, {100, 24, 8 * 12}, {1024, 24, 8 * 125}, {64, 5, 27 + 30}} {
		b := newBench(t, "hyperdex", machines(c.machines), newStore(c.attributes, 1))
		if got := len(b.Ledger().Records); got != c.regions {
			t.Errorf("%d machines and %d attributes make %d regions, want %d", c.machines, c.attributes, got, c.regions)
		}
	}
}

func TestEverySchemeAccountsForEachRecordAndMatch(t *testing.T) {
	g := workload.Paper()
	g.Attributes, g.Records, g.Operations, g.Rho = 2, 100, 3000, 0.5
	for _, kind := range All {
		for _, n := range []int{1, 7, 50} {
			w := g.Workload(1, n)
			b := newBench(t, kind.Name, machines(n), workload.NewStore(w))
			operations, matches := 0, 0
			for op := range w.Operations {
				step := b.store.Apply(op)
				b.Apply(step)
				matches += len(step.Matches)
				if operations++; operations%500 == 0 {
					b.NextStretch()
				}
			}
			l := b.Ledger()
			b.expect(kind.Name+": records and matches", []uint64{sum(l.Records), sum(l.Touches.Searches)}, uint64(g.Records), uint64(matches))
		}
	}
}
