package demand

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

var testFormat = pack.Format{Name: "report", Version: 1}

func encode(r Report) []byte { return pack.Marshal(testFormat, &r) }

// gather merges reports as the planner does, after they have travelled.
func gather(t *testing.T, regionCount int, reports ...Report) Report {
	t.Helper()
	arrived := make([]Report, len(reports))
	for i, r := range reports {
		var err error
		if arrived[i], err = pack.Unmarshal[Report](testFormat, encode(r)); err != nil {
			t.Fatal(err)
		}
	}
	merged, err := Merge(arrived, regionCount)
	if err != nil {
		t.Fatal(err)
	}
	return merged
}

func expectCuts(t *testing.T, r Report, tolerance float64, want ...float64) {
	t.Helper()
	cuts, ok := r.Cuts(len(want) + 1)
	var got []float64
	for _, cut := range cuts {
		got = append(got, record.Value(cut.Value).Float())
	}
	if !ok || !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("cuts are %v, %v; want %v", got, ok, want)
	}
}

func reportOf(v View, changes []record.Change) Report {
	tracker := NewTracker()
	tracker.Updated(start, v, changes)
	return tracker.Report(start, v, true)
}

func TestNothingToGoBy(t *testing.T) {
	v := thirds(t, 1)
	for name, r := range map[string]Report{
		"zero":         {},
		"no reports":   gather(t, 3),
		"zero, merged": gather(t, 3, Report{}),
		"idle":         gather(t, 3, reportOf(v, nil)),
		"a trickle":    gather(t, 3, reportOf(v, creations(20, 0, 0.1))),
		"no records":   gather(t, 3, Census(x, nil, 0)),
	} {
		_, planned := r.Cuts(3)
		if _, moved := r.Drifted(v); planned || moved {
			t.Errorf("%s: planned = %v, moved = %v", name, planned, moved)
		}
	}
}

func TestMergeWeighsServersByTheirLoad(t *testing.T) {
	v := thirds(t, 1)
	r := gather(t, 3, reportOf(v, creations(9000, 0, 0.3)), Report{}, reportOf(v, creations(3000, 0.7, 1)))
	expectCounts(t, r.UpdateTouches, 9000, 0, 3000)
	expectCuts(t, r, 0.005, 0.4/3, 0.8/3)
}

func TestMergeOfReportsThatDisagree(t *testing.T) {
	changes, onY := creations(10, 0, 0.1), thirds(t, 2)
	onY.Axis = y
	current, lagging := reportOf(thirds(t, 2), changes), reportOf(cutView(t, 1), changes)

	r := gather(t, 3, lagging, current)
	expectCounts(t, r.UpdateTouches, 10, 0, 0)
	expectCounts(t, summarised(r), 0, 20)

	for want, other := range map[string]Report{
		"different axes":   reportOf(onY, changes),
		"4 regions, not 3": {Epoch: 2, SearchTouches: make([]uint64, 4)},
	} {
		if _, err := Merge([]Report{current, other}, 3); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCensus(t *testing.T) {
	large, small := Census(x, created(creations(1000, 0, 1)), 30_500), Census(x, created(creations(1000, 1, 2)), 9500)
	r := gather(t, 0, large, small, Census(x, nil, 0))
	expectCounts(t, r.Records.Touches(nil).Updates, 40_000)
	expectCuts(t, r, 0.02, 20.0/30.5)

	expectCuts(t, Census(x, created(creations(3, 0, 3)), 3), 0, 1, 2)
	expectCuts(t, Census(x, created(creations(1, 7, 8)), 0), 0, 7, 7)
}

func TestFirstCutsOnAnAxis(t *testing.T) {
	uncut := View{Map: regions.Uncut(1, 3), Axis: x, HasAxis: true}
	onY, err := regions.Cut(1, int(y), thirds(t, 1).Map.Cuts()) // no record has y, so one region gets all
	if err != nil {
		t.Fatal(err)
	}
	lopsided := View{Map: onY, Axis: x, HasAxis: true}
	for name, c := range map[string]struct {
		tracked, asked View
		want           bool
	}{
		"uncut":                        {uncut, uncut, true},
		"cut on another axis":          {lopsided, lopsided, true},
		"summarised on another axis":   {lopsided, View{Map: onY, Axis: 0, HasAxis: true}, false},
		"no longer has an axis at all": {lopsided, View{Map: onY, Axis: x}, false},
	} {
		if _, moved := gather(t, 3, reportOf(c.tracked, creations(3000, 0, 1))).Drifted(c.asked); moved != c.want {
			t.Errorf("%s: moved = %v", name, moved)
		}
	}
	if _, moved := gather(t, 3, reportOf(uncut, creations(20, 0, 1))).Drifted(uncut); moved {
		t.Error("twenty writes brought the first cuts")
	}
}

// simulation runs three servers and a planner that looks twice a second.
type simulation struct {
	t        *testing.T
	now      time.Time
	view     View
	trackers [3]*Tracker
	stored   [1000]record.Record
}

// run writes 4,000 times a second. It returns how often the cuts moved, and how
// fairly they hold the records in the end.
func (s *simulation) run(d time.Duration, write func(i int) (id int, at float64)) (moves int, fairness float64) {
	for range d / blockSpan {
		s.now = s.now.Add(blockSpan)
		var batches [3][]record.Change
		for i := range 2000 {
			id, at := write(i)
			change := record.Change{Old: s.stored[id], New: placed(id, at)}
			batches[id%3], s.stored[id] = append(batches[id%3], change), change.New
		}
		var reports []Report
		for i, tracker := range s.trackers {
			tracker.Updated(s.now, s.view, batches[i])
			reports = append(reports, tracker.Report(s.now, s.view, true))
		}
		if cuts, ok := gather(s.t, 3, reports...).Drifted(s.view); ok {
			s.view = cutView(s.t, s.view.Map.Epoch()+1, cuts...)
			moves++
		}
	}
	held := make([]uint64, 3)
	for _, r := range s.stored {
		held[s.view.Map.Locate(pointOf(x, r))]++
	}
	return moves, partition.JFI(held)
}

func TestCutsFollowTheCrowd(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	s := simulation{t: t, now: start, view: thirds(t, 1), trackers: [3]*Tracker{NewTracker(), NewTracker(), NewTracker()}}
	crowd := func(centre float64) func(int) (int, float64) {
		return func(i int) (int, float64) { return i % 1000, centre + 0.02*r.NormFloat64() }
	}
	clock := func(i int) (int, float64) { return i % 1000, float64(s.now.UnixMilli()) + float64(i)/4 }
	walker := 0.9
	for _, c := range []struct {
		name     string
		write    func(i int) (int, float64)
		moves    int
		fairness float64
	}{
		{"even", func(i int) (int, float64) { return i % 1000, r.Float64() }, 0, 0.97},
		{"a crowd gathers", crowd(0.15), 1, 0.97},
		{"and stays", crowd(0.15), 0, 0.97},
		{"and moves", crowd(0.85), 1, 0.97},
		{"one id draws nine tenths", func(i int) (int, float64) {
			if walker += 0.0001 * r.NormFloat64(); i%10 > 0 {
				return 0, walker
			}
			return crowd(0.85)(r.IntN(1000))
		}, 0, 0.97},
		{"the axis becomes a clock", clock, 1, 0},
		{"and runs on", clock, 0, 0},
	} {
		if moves, fairness := s.run(Window+time.Second, c.write); moves > c.moves || fairness < c.fairness {
			t.Errorf("%s: %d moves and JFI %.3f, want at most %d and at least %v", c.name, moves, fairness, c.moves, c.fairness)
		}
	}
}
