package plan_test

import (
	"flag"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
)

var evenFor = flag.Duration("even", time.Minute, "how much simulated time each even load runs for")

func TestEvenLoadNeverMoves(t *testing.T) {
	for _, k := range []int{2, 3, 8} {
		for _, load := range []struct {
			name string
			rate float64
			op   func(*world)
		}{
			{"jumps", 2000, func(w *world) { w.set(w.anyone(), x, w.Float64()) }},
			{"a few jumps", 50, func(w *world) { w.set(w.anyone(), x, w.Float64()) }},
			{"a trickle", 2, func(w *world) { w.set(w.anyone(), x, w.Float64()) }},
			{"other attributes", 500, func(w *world) { w.set(w.anyone(), y, w.Float64()) }},
			{"narrow searches", 20, func(w *world) { w.narrow(x) }},
			{"jumps, and searches of any width", 20, func(w *world) {
				w.set(w.anyone(), x, w.Float64())
				low := w.between(-0.3, 1)
				w.search(boxOf(low, low+0.3*w.Float64(), record.Attr(w.IntN(3))))
			}},
			{"searches across", 20, func(w *world) { w.narrow(y) }},
		} {
			t.Run(fmt.Sprint(load.name, " in ", k), func(t *testing.T) {
				t.Parallel()
				w := newWorld(t, k, 2000)
				for id := range w.records {
					w.set(id, x, (float64(id)+0.5)/2000)
				}
				w.wantMoves(w.run(*evenFor, load.rate, func() { load.op(w) }), 0, 0)
				w.wantObstacle("")
			})
		}
	}
}

func TestCutsFollowACrowdAndThenRest(t *testing.T) {
	for _, c := range []struct {
		rate   float64
		within time.Duration
	}{{8000, 2 * time.Second}, {400, 15 * time.Second}, {4, 20 * time.Minute}} {
		w := newWorld(t, 3, 1000)
		for _, centre := range []float64{0.15, 0.85, 0.5} {
			turn := 0
			gather := func() { turn++; w.set(turn%1000, x, centre+0.02*w.NormFloat64()) }
			moves := w.run(c.within, c.rate, gather)
			w.wantMoves(moves, 1, 8)
			if m := moves[0]; m.Reason != plan.Drift || m.Planned <= m.Before || !strings.Contains(m.Detail, `"x"`) {
				t.Errorf("the move is %+v", m)
			}
			if jfi := w.recordsJFI(1000); jfi < 0.97 {
				t.Errorf("at %v a second, the JFI is %.3f after %v", c.rate, jfi, c.within)
			}
			w.run(c.within, c.rate, gather)
			w.wantMoves(w.run(3*c.within, c.rate, gather), 0, 0)
			w.wantObstacle("")
			if after, ok := w.planner.Review(&w.Collection, false); !ok || after < 0.98 {
				t.Errorf("the map is reviewed at %v, %v", after, ok)
			}
		}
	}
}

// A jump takes a few moves to follow, as the records' old places empty. They must
// not count as chasing, and hold up the next.
func TestACrowdThatJumpsOftenIsStillFollowed(t *testing.T) {
	w := newWorld(t, 8, 2000)
	for jump := range 12 {
		centre := w.Float64()
		w.run(3500*time.Millisecond, 5000, func() { w.set(w.anyone(), x, centre+0.05*w.NormFloat64()) })
		if jfi := w.recordsJFI(2000); jfi < 0.95 {
			t.Fatalf("the JFI is %.3f after jump %d", jfi, jump)
		}
	}
}

func TestACrowdOnOnePointThatStepsUpIsFollowedOnceItStops(t *testing.T) {
	w := newWorld(t, 3, 300)
	for gate := range 4 {
		w.run(5*time.Second, 1000, func() { w.set(w.anyone(), x, float64(gate)) })
	}
	if w.run(20*time.Second, 1000, func() { w.set(w.anyone(), x, 3) }); w.recordsJFI(300) < 0.97 {
		t.Errorf("the JFI is %.3f", w.recordsJFI(300))
	}
}

func TestALeanIsMendedOnlyIfItMatters(t *testing.T) {
	for high, want := range map[float64]int{0.96: 0, 0.85: 1} {
		w := newWorld(t, 3, 500)
		w.wantMoves(w.run(20*time.Second, 4000, func() { w.set(w.anyone(), x, w.between(0, high)) }), want, want)
	}
}

func TestIdlenessAndSpikesMoveNothing(t *testing.T) {
	w := newWorld(t, 3, 3000)
	even := func() { w.set(w.anyone(), y, 0) }
	w.run(5*time.Second, 2000, even)
	w.wantMoves(w.run(plan.Period, 8000, func() { w.set(0, x, 0.1); w.set(w.IntN(20), x, 0.2) }), 0, 0)
	w.wantMoves(w.run(5*time.Second, 2000, even), 0, 0)

	w.manual = true
	w.run(5*time.Second, 2000, func() { w.set(w.IntN(500), x, w.between(0, 0.1)) })
	w.wantObstacle(plan.Manual)
	w.planner.Decide(w.now(), &w.Collection)
	w.manual = false
	w.wantMoves(w.run(2*time.Minute, 1, func() {}), 0, 0)
	w.wantObstacle("")
}

func TestALargerCollectionNeedsDemandThatLasts(t *testing.T) {
	w := newWorld(t, 3, 500)
	w.Records = 1_000_000
	w.run(20*time.Second, 1000, func() { w.set(w.anyone(), x, w.Float64()) })
	gather := func() { w.set(w.anyone(), x, w.between(0, 0.1)) }
	w.wantMoves(w.run(3*time.Second, 1000, gather), 0, 0)
	w.wantObstacle("")
	w.wantMoves(w.run(9*time.Second, 1000, gather), 1, 1)
}

func TestAHugeCollectionIsFollowedInTheEnd(t *testing.T) {
	w := newWorld(t, 3, 300)
	w.Records = 15_000_000
	w.wantMoves(w.run(4*time.Minute, 500, func() { w.set(w.anyone(), x, w.between(0, 0.1)) }), 1, 1)
}

func TestAClockThatFewUpdatesFollowHoldsNothingBack(t *testing.T) {
	w, low := newWorld(t, 3, 1000), 0.0
	op := func() {
		if id := w.anyone(); id < 200 {
			w.set(id, x, 2+w.elapsed.Truncate(time.Second).Seconds())
		} else {
			w.set(id, x, w.between(low, low+0.1))
		}
	}
	w.run(10*time.Second, 2000, op)
	low = 0.5
	if w.run(5*time.Second, 2000, op); w.recordsJFI(1000) < 0.97 {
		t.Errorf("the JFI is %.3f", w.recordsJFI(1000))
	}
}

func TestAValueThatCameAndWentIsNoTick(t *testing.T) {
	w := newWorld(t, 3, 300)
	for _, stay := range []struct {
		zone  float64
		lasts time.Duration
	}{{1, 3 * time.Second}, {2, time.Second}, {1, 30 * time.Second}, {9, 5 * time.Second}} {
		w.run(stay.lasts, 1000, func() { w.set(w.anyone(), x, stay.zone) })
	}
	if jfi := w.recordsJFI(300); jfi < 0.97 {
		t.Errorf("the JFI is %.3f", jfi)
	}
}

func TestAClockIsNotChased(t *testing.T) {
	// One that ticks in seconds stands still for long enough to draw a
	// few moves. Its ticks fall anywhere between two looks.
	for tick, most := range map[time.Duration]int{time.Nanosecond: 0, 930 * time.Millisecond: 5, 1070 * time.Millisecond: 5, 10 * time.Second: 9} {
		for _, fleet := range []struct {
			size   int
			rate   float64
			inTurn bool
		}{{1000, 10, true}, {1000, 10, false}, {1000, 300, true}, {1000, 300, false}, {1000, 1500, false}, {100, 1500, true}} {
			t.Run(fmt.Sprint(tick, fleet), func(t *testing.T) {
				t.Parallel()
				w, id := newWorld(t, 3, fleet.size), 0
				report := func() {
					if id++; !fleet.inTurn {
						id = w.anyone()
					}
					w.set(id%fleet.size, x, 2+w.elapsed.Truncate(tick).Seconds())
				}
				w.uncut() // the first cuts then lie just behind the clock
				w.wantMoves(w.run(90*time.Second, fleet.rate, report), 1, 1+most)
				w.wantObstacle(plan.MovingDemand)
			})
		}
	}
}

func TestAClockIsNotChasedBySlowMoves(t *testing.T) {
	w := newWorld(t, 3, 100)
	w.moveTakes = 3 * time.Second
	w.wantMoves(w.run(90*time.Second, 1000, func() { w.set(w.anyone(), x, 2+w.elapsed.Truncate(1070*time.Millisecond).Seconds()) }), 1, 5)
}

func TestMovesDieOutWhenACrowdGoesToAndFro(t *testing.T) {
	w := newWorld(t, 3, 300)
	pace := func() { w.set(w.anyone(), x, w.between(0, 0.1)+0.8*float64(w.elapsed/time.Second%2)) }
	w.wantMoves(w.run(time.Minute, 2000, pace), 1, 12)
	w.wantMoves(w.run(time.Minute, 2000, pace), 0, 1)
}

// Forty clumps of records come and go. Over any few seconds the load is truly
// uneven, but no cuts would be better for the next.
func TestWaveringLoadMovesSeldom(t *testing.T) {
	w := newWorld(t, 8, 2000)
	w.wantMoves(w.run(10*time.Minute, 10, func() {
		for at, n := w.Float64(), 0; n < 50; n++ {
			w.set(w.anyone(), x, at)
		}
	}), 0, 8)
}

func TestAHotRecordIsNamedAndNotChased(t *testing.T) {
	for name, place := range map[string]func(*world) float64{
		"still":   func(*world) float64 { return 0.5 },
		"walking": func(w *world) float64 { return 0.5 + 0.1*math.Sin(w.elapsed.Seconds()) },
		"jumping": func(w *world) float64 { return w.between(0, 0.4) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 3, 1000)
			w.wantMoves(w.run(20*time.Second, 2000, func() {
				if w.IntN(10) > 0 {
					w.set(7, x, place(w))
				} else {
					w.set(w.anyone(), x, w.Float64())
				}
			}), 0, 0)
			if o := w.wantObstacle(plan.HotID); o.ID != "r7" || !strings.Contains(o.Detail, `"r7"`) {
				t.Errorf("got %+v", o)
			}
		})
	}
}

func TestRecordsOnOnePointAreShared(t *testing.T) {
	w := newWorld(t, 8, 2000)
	w.wantMoves(w.run(20*time.Second, 2000, func() {
		if id := w.anyone(); id%10 > 0 {
			w.set(id, x, 0.5)
		} else {
			w.set(id, x, w.Float64())
		}
	}), 1, 8)
	if jfi := w.recordsJFI(2000); jfi < 0.97 {
		t.Errorf("the records' JFI is %.3f", jfi)
	}
}

func TestLoadThatNoCutsCanEven(t *testing.T) {
	for cause, op := range map[plan.Cause]func(*world){
		plan.Conflict: func(w *world) {
			w.set(w.IntN(100), x, w.between(-2, -1))
			w.narrow(x)
		},
		plan.Indivisible: func(w *world) {
			id := w.anyone()
			w.setValue(id, x, record.StringValue(fmt.Sprint(strings.Repeat("é", 1000), id)))
		},
	} {
		t.Run(string(cause), func(t *testing.T) {
			w := newWorld(t, 3, 500)
			w.run(20*time.Second, 400, func() { op(w) })
			w.wantMoves(w.run(10*time.Second, 400, func() { op(w) }), 0, 0)
			w.wantObstacle(cause)
		})
	}
}

func TestADeclaredAxisIsCutOnceThereIsDemand(t *testing.T) {
	w := newWorld(t, 3, 1000)
	w.uncut()
	w.wantMoves(w.run(time.Second, 10, func() { w.set(w.anyone(), x, w.Float64()) }), 0, 0)
	moves := w.run(10*time.Second, 2000, func() { w.set(w.anyone(), x, w.Float64()) })
	if w.wantMoves(moves, 1, 1); moves[0].Reason != plan.FirstCuts || w.recordsJFI(1000) < 0.98 {
		t.Errorf("got %+v, with a JFI of %.3f", moves[0], w.recordsJFI(1000))
	}
}

func TestProposalsGoByRecentDemandOnly(t *testing.T) {
	w := newWorld(t, 2, 500)
	w.manual = true
	w.run(10*time.Second, 2000, func() { w.set(w.anyone(), x, w.between(0.6, 0.8)) })
	w.run(demand.Window+time.Second, 2000, func() { w.set(w.anyone(), x, w.between(0, 0.2)) })
	move := w.planner.Propose(w.now(), &w.Collection, x, nil)
	if cut := record.Value(move.Cuts[0].Value).Float(); math.Abs(cut-0.1) > 0.01 || move.Before > 0.51 || move.Planned < 0.99 {
		t.Errorf("got %+v, cut at %v", move, cut)
	}
	if given := w.planner.Propose(w.now(), &w.Collection, x, w.Map.Cuts()); given.Planned != move.Before {
		t.Errorf("today's cuts are planned at %v, and were %v", given.Planned, move.Before)
	}
	if other := w.planner.Propose(w.now(), &w.Collection, y, nil); other.Cuts != nil {
		t.Errorf("demand on x gave cuts on y: %v", other.Cuts)
	}
	if late := w.planner.Propose(w.now().Add(demand.Window), &w.Collection, x, nil); late.Cuts != nil {
		t.Errorf("old demand gave cuts: %v", late.Cuts)
	}
	w.run(demand.Window, 2000, func() { w.set(w.anyone(), x, w.elapsed.Seconds()) })
	if sorted := w.planner.Propose(w.now(), &w.Collection, x, nil); sorted.Cuts != nil {
		t.Errorf("a sorted load gave cuts: %v", sorted.Cuts)
	}
}
