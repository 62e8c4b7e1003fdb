package plan_test

import (
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
)

func freeWorld(t *testing.T, k int) *world {
	w := newWorld(t, k, 1000)
	w.Free = true
	return w
}

// wantAxis checks that the moves changed the axis once, to the given one.
func (w *world) wantAxis(moves []plan.Move, want record.Attr) (change plan.Move) {
	w.t.Helper()
	var changes []plan.Move
	for _, m := range moves {
		if m.Reason == plan.NewAxis {
			changes = append(changes, m)
		}
	}
	w.wantMoves(changes, 1, 1)
	if axis, cut := w.Map.Axis(); !cut || axis != int(want) {
		w.t.Fatalf("the axis is %d, want %d: %s", axis, want, changes[0].Detail)
	}
	return changes[0]
}

func TestTheAxisFollowsSearches(t *testing.T) {
	for _, k := range []int{2, 3, 8} {
		w := freeWorld(t, k)
		w.uncut()
		for _, attr := range []record.Attr{y, 7, x} {
			// Searches are a hundredth of the operations, and records keep jumping.
			change := w.wantAxis(w.run(8*time.Second, 20, func() {
				for range 100 {
					w.set(w.anyone(), attr, w.Float64())
				}
				w.narrow(attr)
			}), attr)
			if !strings.Contains(change.Detail, record.Quote(w.Attributes[attr].Name)) || change.Planned < 0.95 || w.recordsJFI(1000) < 0.97 {
				t.Errorf("%s; the records have a JFI of %.3f", change.Detail, w.recordsJFI(1000))
			}
		}
	}
}

func TestRareSearchesAndMereCountsChooseTheAxisToo(t *testing.T) {
	w := freeWorld(t, 3)
	w.wantAxis(w.run(3*time.Minute, 100, func() {
		if w.set(w.anyone(), z, 0); w.IntN(500) == 0 {
			w.narrow(y)
		}
	}), y)

	w = freeWorld(t, 3)
	w.wantAxis(w.run(10*time.Second, 20, func() { low := w.Float64(); w.count(boxOf(low, low+0.01, y)) }), y)
	if jfi := w.recordsJFI(1000); jfi < 0.97 {
		t.Errorf("the records' JFI is %.3f", jfi)
	}
}

func TestOfTwoSearchedAttributesTheBetterIsChosen(t *testing.T) {
	for name, spoil := range map[string]func(w *world, id int){
		"records keep crossing y": func(w *world, id int) { w.set(id, y, w.Float64()) },
		"y is a clock":            func(w *world, id int) { w.set(id, y, w.elapsed.Seconds()) },
		"updates and searches are far apart on y": func(w *world, id int) {
			w.set(id/2, y, 5+float64(id/2))
			w.search(boxOf(0.2, 0.8, 9))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := freeWorld(t, 3)
			w.wantAxis(w.run(15*time.Second, 200, func() {
				spoil(w, w.anyone())
				low := w.between(0, 0.9)
				w.search(boxOf(low, low+0.1, y, z))
			}), z)
		})
	}
}

func TestAnAttributeIsFoundBehindUselessFavourites(t *testing.T) {
	w := freeWorld(t, 3)
	w.wantAxis(w.run(20*time.Second, 100, func() {
		box := boxOf(-1, 2, 3, 4, 5, 6, 7, 8)
		if low := w.between(-0.02, 1); w.IntN(10) > 0 {
			box.Ranges = append(box.Ranges, boxOf(low, low+0.02, 9).Ranges...)
		}
		w.search(box)
	}), 9)
}

func TestTheAxisStaysWithoutCause(t *testing.T) {
	for name, op := range map[string]func(*world){
		"no searches, however records cross": func(w *world) { w.set(w.anyone(), x, w.Float64()) },
		"searches that restrict nothing":     func(w *world) { w.set(w.anyone(), x, w.Float64()); w.count(cql.Box{}) },
		"searches on two attributes alike":   func(w *world) { w.narrow(record.Attr(w.IntN(2))) },
		"searches of the latest on a clock": func(w *world) {
			now := 2 + w.elapsed.Seconds()
			w.set(w.anyone(), y, now)
			w.search(boxOf(now-0.1, now+1, y))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := freeWorld(t, 3)
			w.wantMoves(w.run(*evenFor, 100, func() { op(w) }), 0, 0)
		})
	}
}

func TestTheAxisSettlesWhenSearchesAlternate(t *testing.T) {
	w := freeWorld(t, 3)
	w.wantMoves(w.run(3*time.Minute, 40, func() { w.narrow(record.Attr(w.elapsed / (8 * time.Second) % 2)) }), 2, 6)
}

func TestSearchesChooseTheAxisBesideAHotRecord(t *testing.T) {
	w := freeWorld(t, 3)
	w.wantAxis(w.run(15*time.Second, 40, func() {
		for range 20 {
			w.set(7, z, 0)
		}
		w.narrow(y)
	}), y)
}

func TestAFewSearchesChangeNoAxis(t *testing.T) {
	w := freeWorld(t, 3)
	w.uncut()
	w.run(time.Second, 10, func() { w.narrow(y) })
	w.wantMoves(w.run(time.Minute, 200, func() { w.set(w.anyone(), z, 0) }), 0, 0)
}

func TestAnAxisThatBecomesAClockIsLeft(t *testing.T) {
	for tick, most := range map[time.Duration]int{time.Nanosecond: 1, 10 * time.Second: 10} {
		w := freeWorld(t, 3)
		moves := w.run(time.Minute, 1000, func() { w.set(w.anyone(), x, 2+w.elapsed.Truncate(tick).Seconds()) })
		w.wantMoves(moves, 1, most)
		if last := moves[len(moves)-1]; last.Cuts != nil || !strings.Contains(last.Detail, "by id serve better") {
			t.Errorf("the last move is %q", last.Detail)
		}
		w.wantObstacle("")
	}
}
