package cluster_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/testpace"
)

// crowd is how many records these tests keep in a collection.
const crowd = 300

func inLine(i int) string { return fmt.Sprintf(`{"x":%d}`, i) }

// onX makes a collection whose axis is x, with cuts that are free to move.
func (f *fixture) onX(collection, cuts string) {
	f.t.Helper()
	f.ok("PUT "+collection, `{"attributes":{"x":"int"}}`)
	f.ok("POST "+collection+"/repartition", `{"axis":"x","cuts":[`+cuts+`]}`)
}

// pattern is a kind of demand, and what the planner should make of it.
type pattern struct {
	prepare, load func(f *fixture, collection string)
	// The planner may make this many moves of its own.
	leastMoves, mostMoves int
	// outcome, unless nil, must come to hold while the load goes on.
	outcome func(fairness) bool
}

func declaring(spec string) func(*fixture, string) {
	return func(f *fixture, collection string) { f.ok("PUT "+collection, spec) }
}

func cutAt(cuts string) func(*fixture, string) {
	return func(f *fixture, collection string) { f.onX(collection, cuts) }
}

func filling(attrs func(i int) string) func(*fixture, string) {
	return func(f *fixture, collection string) { f.fill(collection, crowd, attrs) }
}

func blames(cause, mention string) func(fairness) bool {
	return func(r fairness) bool {
		return r.Uneven != nil && r.Uneven.Cause == cause && strings.Contains(r.Uneven.Detail, mention)
	}
}

func sharesRecords(r fairness) bool {
	return len(r.Regions[0].Bounds) == 1 && r.RecordsJFI > 0.97
}

func isEven(r fairness) bool { return r.Uneven == nil && r.Now.Updates > 0 && r.Now.WeightedJFI > 0.97 }

// hotID writes nine times in ten to one record, at the place that x gives.
func hotID(x func() int) func(*fixture, string) {
	return func(f *fixture, collection string) {
		f.ok("POST "+collection+"/batch", batchOf(crowd, func(i int) string {
			if i%10 == 0 {
				i = rand.IntN(crowd)
				return fmt.Sprintf(`{"op":"put","id":%q,"attrs":%s}`, id(i), inLine(i))
			}
			return fmt.Sprintf(`{"op":"put","id":"siren","attrs":%s}`, inLine(x()))
		}))
	}
}

func namesHotID(r fairness) bool { return blames("hot_id", `"siren"`)(r) && r.Uneven.ID == "siren" }

var patterns = map[string]pattern{
	"clock in nanoseconds": {
		prepare:    declaring(`{"attributes":{"seen":"time"},"axis":"seen"}`),
		load:       filling(func(int) string { return fmt.Sprintf(`{"seen":%q}`, time.Now().Format(time.RFC3339Nano)) }),
		leastMoves: 1, mostMoves: 4, outcome: blames("moving_demand", `"seen"`),
	},
	"clock in seconds": {
		prepare:    declaring(`{"attributes":{"seen":"int"},"axis":"seen"}`),
		load:       filling(func(int) string { return fmt.Sprintf(`{"seen":%d}`, time.Now().Unix()) }),
		leastMoves: 1, mostMoves: 6, outcome: blames("moving_demand", `"seen"`),
	},
	"hot id": {
		prepare: cutAt("100,200"), load: hotID(func() int { return 7 }),
		mostMoves: 1, outcome: namesHotID,
	},
	"hot id that wanders": {
		prepare: cutAt("100,200"), load: hotID(func() int { return int(time.Now().UnixMilli() / 20 % crowd) }),
		mostMoves: 1, outcome: namesHotID,
	},
	"one point": {
		prepare: cutAt("100,200"),
		load: filling(func(i int) string {
			if i%10 == 0 {
				return inLine(i)
			}
			return inLine(150)
		}),
		leastMoves: 1, mostMoves: 3, outcome: sharesRecords,
	},
	"even under cuts": {prepare: cutAt("100,200"), load: filling(inLine), outcome: isEven},
	"even by id":      {prepare: declaring(`{}`), load: filling(inLine), outcome: isEven},
	"manual": {
		prepare: func(f *fixture, collection string) {
			f.ok("PUT "+collection, `{"attributes":{"x":"int"}}`)
			f.cut(collection, "x", "1,2")
		},
		load: filling(inLine), outcome: blames("manual", "manual"),
	},
	"idle": {
		prepare: func(f *fixture, collection string) {
			f.ok("PUT "+collection, `{"repartition":"manual"}`)
			f.fill(collection, crowd, inLine)
			f.cut(collection, "x", "1,2")
			f.ok("PUT "+collection, `{"repartition":"auto"}`)
		},
	},
}

// ownMoves returns the decisions that no user asked for.
func (r fairness) ownMoves() []decision {
	return slices.DeleteFunc(slices.Clone(r.Decisions), func(d decision) bool { return d.Reason == "request" })
}

func TestPlannerMovesOnlyWhereItHelps(t *testing.T) {
	const looks = 32
	if testing.Short() {
		t.Skip("it takes many looks")
	}
	testpace.Works(t)
	f := start(t, 9)
	path := func(name string) string { return strings.ReplaceAll(name, " ", "-") }
	var loads []func()
	for name, p := range patterns {
		if p.prepare(f, path(name)); p.load != nil {
			loads = append(loads, func() { p.load(f, path(name)) })
		}
	}
	f.forPlans(looks*len(loads), func() {
		for _, load := range loads {
			load()
		}
		f.ok("GET idle", "") // looking at a collection is no demand on it
	})

	reports := make(map[string]fairness)
	for name := range patterns {
		reports[name] = f.fairness(path(name))
	}
	for name, p := range patterns {
		f.run(name, func(t *testing.T, f *fixture) {
			report := reports[name]
			t.Logf("%d moves: %+v; uneven: %+v", len(report.ownMoves()), report.ownMoves(), report.Uneven)
			if moves := len(report.ownMoves()); moves < p.leastMoves || moves > p.mostMoves {
				t.Fatalf("want %d to %d moves", p.leastMoves, p.mostMoves)
			}
			f.eventually("the outcome", func() bool {
				if p.outcome == nil || p.outcome(report) {
					return true
				}
				p.load(f, path(name))
				report = f.fairness(path(name))
				return false
			})
		})
	}
}

func TestRestartsInTurnMoveNoCut(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many elections")
	}
	testpace.Works(t)
	f := start(t, 9)
	f.onX("fleet", "100,200")
	f.fill("fleet", crowd, inLine)
	before := f.ok("GET fleet", "").Epoch

	// Every region is asked for the same. While one has no leader, users give up
	// on it, and it looks idle.
	round := func(searches int, timeout string) {
		var running sync.WaitGroup
		for region := range 3 {
			first := 100 * region
			running.Go(func() {
				f.do("POST fleet/batch?timeout="+timeout, batchOf(10, func(int) string {
					i := first + rand.IntN(100)
					return fmt.Sprintf(`{"op":"put","id":%q,"attrs":%s}`, id(i), inLine(i))
				}))
			})
			running.Go(func() {
				for range searches {
					x := first + rand.IntN(96)
					search := fmt.Sprintf(`{"filter":"x BETWEEN %d AND %d","select":"ids"}`, x, x+4)
					if f.do("POST fleet/search?timeout="+timeout, search).HTTP != 200 {
						return
					}
				}
			})
		}
		running.Wait()
	}
	patientRound := func() { round(10, "45s") }
	// The leaders go last, which takes the fewest elections.
	leaders := f.leaders()
	order := slices.DeleteFunc([]int{0, 1, 2, 3, 4, 5, 6, 7, 8}, func(server int) bool { return slices.Contains(leaders[:3], server) })
	for _, server := range append(order, leaders[:3]...) {
		f.avoid(server)
		f.check(f.Stop(server))
		f.eventually("a leader in the server's group", func() bool {
			if f.ok("GET /v1/status", "").Groups[server/3].Leader != "" {
				return true
			}
			round(100, "200ms")
			return false
		})
		patientRound()
		f.check(f.Restart(server))
		f.eventually("the server ready", func() bool {
			patientRound()
			return f.at(server, "GET /readyz", "").HTTP == 200
		})
	}
	f.avoid()
	f.forPlans(int(node.Settling/plan.Period)+4, patientRound)
	if report := f.fairness("fleet"); report.Epoch != before || len(report.ownMoves()) > 0 {
		t.Fatalf("the cuts moved: %+v", report.Decisions)
	}

	f.eventually("the cuts still follow demand that does shift", func() bool {
		f.fill("fleet", 100, inLine)
		return f.ok("GET fleet", "").Epoch != before
	})
}

func TestUnevenEndsWithTheMoveThatMendsIt(t *testing.T) {
	testpace.Works(t)
	f := start(t, 9)
	f.ok("PUT fleet", `{"attributes":{"x":"int"}}`)
	f.cut("fleet", "x", "1,2")
	f.eventually("the reason for the uneven load", func() bool {
		f.fill("fleet", crowd, inLine)
		return blames("manual", "manual")(f.fairness("fleet"))
	})
	f.cut("fleet", "x", "100,200")
	if uneven := f.fairness("fleet").Uneven; uneven != nil {
		t.Errorf("with no demand since the move, got %+v", uneven)
	}
}
