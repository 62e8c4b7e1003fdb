package scheme

import (
	"testing"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/regions"
)

// thirds cuts the first of two attributes in three.
func thirds(t *testing.T, machines int) (bench, *partitioned) {
	store := newStore(2, 20)
	p := newGrouped(machines, store, equalWidths(0, 3))
	return bench{p, t, store}, p
}

// The example of the paper's section 3.2.3.
func TestTouchesOfThePapersExample(t *testing.T) {
	b := newBench(t, "quantiles", machines(9), newStore(3, 11))
	for _, u := range [][4]float64{
		{1, 0.78, 0.36, 0.91}, {2, 0.15, 0.43, 0.02}, {3, 0.49, 0.22, 0.1}, {4, 0.24, 0.9, 0.37}, {5, 0.75, 0.53, 0.93},
		{6, 0.42, 0.12, 0.33}, {7, 0.13, 0.39, 0.07}, {8, 0.96, 0.18, 0.65}, {2, 0.85, 0.62, 0.96}, {6, 0.34, 0.55, 0.28},
		{1, 0.18, 0.51, 0.17}, {3, 0.65, 0.66, 0.92}, {9, 0.55, 0.41, 0.94}, {10, 0.41, 0.61, 0.31},
	} {
		b.update(int(u[0]), u[1:]...)
	}
	b.expect("update touches", b.Ledger().Touches.Updates, 5, 6, 5)
	b.expect("records", b.Ledger().Records, 3, 4, 3)
	b.search(on(0, 0.14, 0.42), on(1, 0.5, 1), on(2, 0, 0.4))
	b.expect("search touches", b.Ledger().Touches.Searches, 2, 2, 0)
	b.search(on(0, 0.55, 0.9), on(1, 0.4, 0.7), on(2, 0.9, 1))
	b.expect("search touches", b.Ledger().Touches.Searches, 2, 4, 2)
	b.search(on(0, 0.3, 0.7), on(1, 0.41, 0.66), on(2, 0.28, 0.94))
	b.expect("search touches", b.Ledger().Touches.Searches, 2, 8, 2)
}

func TestAnUpdateReachesEveryMachineOfItsRegions(t *testing.T) {
	b, _ := thirds(t, 10) // groups of 4, 3 and 3
	b.update(0, workload.Missing, 0.5)
	b.update(0, 0.2, 0.5)
	b.expectMessages(2, 2, 2, 2, 0, 0, 0, 0, 0, 0)
	b.update(0, 0.9, 0.5)
	b.expectMessages(3, 3, 3, 3, 0, 0, 0, 1, 1, 1)
}

func TestASearchReachesOneMachineOfEachRegionInTurn(t *testing.T) {
	b, _ := thirds(t, 9)
	b.search(on(1, 0.1, 0.2))
	b.expectMessages(1, 0, 0, 1, 0, 0, 1, 0, 0)
	b.search(on(1, 0.1, 0.2), on(0, 0.4, 0.7))
	b.expectMessages(1, 0, 0, 1, 1, 0, 1, 1, 0)
	b.search(on(0, 2.0/3, 1))
	b.search(on(0, 0.7, 0.8))
	b.expectMessages(1, 0, 0, 1, 1, 0, 2, 1, 1)
}

func TestAMoveCostsOneMessageForEachShipment(t *testing.T) {
	b, p := thirds(t, 9)
	for record, v := range []float64{0.1, 0.2, 0.3, 0.5, 0.9} {
		b.update(record, v, 0)
	}
	b.expectMessages(3, 3, 3, 1, 1, 1, 1, 1, 1)
	next := axisCuts{0, []float64{0.2, 0.4}}
	p.place(next) // two records from region 0 to 1, and one from 1 to 2
	p.place(next)
	b.expectMessages(4, 4, 4, 3, 3, 3, 2, 2, 2)
	b.expect("records", p.ledger.Records, 1, 2, 2)
	if p.ledger.Moved != 3 || p.ledger.Moves != 1 {
		t.Errorf("%d records in %d moves, want 3 in 1", p.ledger.Moved, p.ledger.Moves)
	}
	b.search(on(0, 0.15, 0.6))
	b.expect("search touches", p.ledger.Touches.Searches, 0, 2, 1)
}

func TestAHomeCostsMoreUnlessItIsOneOfTheRegions(t *testing.T) {
	b, p := thirds(t, 10)
	p.ledger.HasHomes = true
	record := 0
	for regions.Home(regions.Slot(b.store.Hash(record)), 3) != 0 {
		record++
	}
	for _, step := range []struct {
		to   float64
		want uint64
	}{{0.1, 0}, {0.5, 0}, {0.5, 4}, {0.9, 8}, {0.1, 8}} {
		if b.update(record, step.to, 0); p.ledger.HomeMessages != step.want {
			t.Errorf("at %v: %d messages to the home, want %d", step.to, p.ledger.HomeMessages, step.want)
		}
	}
}
