package demand

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
	"unsafe"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

const x, y record.Attr = 2, 3

var start = time.Unix(1_900_000_000, 0)

func holding(id int, v record.Value) record.Record {
	fields := []record.Field{{Attr: 0, Value: record.StringValue("bus")}, {Attr: x, Value: v}}
	return record.New("device-"+strconv.Itoa(id), fields, "")
}

func placed(id int, at float64) record.Record { return holding(id, record.FloatValue(at)) }

// creations returns n new records, rising evenly from low to high.
func creations(n int, low, high float64) []record.Change {
	changes := make([]record.Change, n)
	for i := range changes {
		changes[i].New = placed(i, low+(high-low)*float64(i)/float64(n))
	}
	return changes
}

func created(changes []record.Change) (records []record.Record) {
	for _, c := range changes {
		records = append(records, c.New)
	}
	return records
}

func cutView(t testing.TB, epoch uint64, cuts ...regions.Point) View {
	t.Helper()
	m, err := regions.Cut(epoch, int(x), cuts)
	if err != nil {
		t.Fatal(err)
	}
	return View{Map: m, Axis: x, HasAxis: true}
}

func thirds(t testing.TB, epoch uint64) View {
	return cutView(t, epoch, pointOf(x, placed(0, 1.0/3)), pointOf(x, placed(0, 2.0/3)))
}

func expectCounts(t *testing.T, got []uint64, want ...uint64) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("counts are %v, want %v", got, want)
	}
}

// summarised returns the update touches in a report's summaries.
func summarised(r Report) []uint64 {
	return []uint64{r.Earlier.Touches(nil).Updates[0], r.Recent.Touches(nil).Updates[0]}
}

func TestCountsByRegion(t *testing.T) {
	tracker, v := NewTracker(), thirds(t, 1)
	tracker.Updated(start, v, []record.Change{
		{New: placed(1, 0.5)},
		{Old: placed(1, 0.5), New: placed(1, 0.6)},
		{Old: placed(1, 0.6), New: placed(1, 0.9)},
		{Old: placed(1, 0.9)},
		{New: holding(2, "")},
		{},
	})
	for _, region := range []int{2, -1, 3} {
		tracker.Searched(start, v, region, created(creations(4, 0.7, 1)))
	}
	r := tracker.Report(start, v, false)
	expectCounts(t, r.UpdateTouches, 1, 3, 2)
	expectCounts(t, r.SearchTouches, 0, 0, 4)
	if r.Recent != nil {
		t.Error("summaries came unasked")
	}
}

func TestUncutMapsCountByHome(t *testing.T) {
	for _, k := range []int{0, 1, 3} {
		tracker, v, changes := NewTracker(), View{Map: regions.Uncut(0, k)}, creations(2000, 0, 1)
		want := make([]uint64, k)
		for _, c := range changes {
			if k > 0 {
				want[regions.Home(regions.Slot(regions.Hash(c.New.ID())), k)]++
			}
		}
		tracker.Updated(start, v, changes)
		r := tracker.Report(start, v, true)
		if expectCounts(t, r.UpdateTouches, want...); r.Recent != nil {
			t.Error("there are summaries without an axis")
		}
	}
}

func TestTouchesAge(t *testing.T) {
	tracker, v := NewTracker(), thirds(t, 1)
	tracker.Updated(start, v, creations(10, 0, 0.1))
	for _, c := range []struct {
		after           time.Duration
		earlier, recent uint64
	}{
		{Window/2 - 1, 0, 10},
		{Window / 2, 10, 0},
		{time.Second, 10, 0}, // a caller that lags
		{Window - 1, 10, 0},
		{Window, 0, 0},
	} {
		r := tracker.Report(start.Add(c.after), v, true)
		expectCounts(t, summarised(r), c.earlier, c.recent)
		expectCounts(t, r.UpdateTouches, c.earlier+c.recent, 0, 0)
	}
}

func TestClockJumps(t *testing.T) {
	for _, jump := range []time.Duration{-time.Hour, 100_000 * time.Hour} {
		tracker, v := NewTracker(), thirds(t, 1)
		tracker.Updated(start, v, creations(10, 0, 0.1))
		tracker.Updated(start.Add(jump), v, creations(3, 0, 0.1))
		expectCounts(t, summarised(tracker.Report(start.Add(jump+Window/2), v, true)), 3, 0)
	}
}

func TestRestarts(t *testing.T) {
	tracker, first, second := NewTracker(), thirds(t, 1), cutView(t, 2, pointOf(x, placed(0, 0.5)))
	tracker.Updated(start, first, creations(10, 0.7, 1))
	tracker.Updated(start, second, creations(3, 0.7, 1))

	first.Axis = y // a caller that lags, on both map and axis
	tracker.Updated(start, first, creations(1, 0.7, 1))
	tracker.Searched(start, first, 1, created(creations(1, 0.4, 0.5)))
	expectCounts(t, tracker.Report(start, first, true).UpdateTouches, 0, 0, 0)

	r := tracker.Report(start, second, true)
	expectCounts(t, r.UpdateTouches, 0, 4)
	expectCounts(t, r.SearchTouches, 0, 0)
	expectCounts(t, summarised(r), 0, 14)

	second.Axis = y
	r = tracker.Report(start, second, true)
	expectCounts(t, r.UpdateTouches, 0, 4)
	expectCounts(t, summarised(r), 0, 0)
}

func TestSamplesAreFewAndFair(t *testing.T) {
	const n = 48_000
	for _, size := range []int{1, 3, 96, 12_000} {
		// A record's place in its batch decides its region, in runs or in turns.
		for name, region := range map[string]func(i int) int{
			"runs":  func(i int) int { return i * 3 / size },
			"turns": func(i int) int { return i % 3 },
		} {
			tracker, v, batch := NewTracker(), thirds(t, 1), make([]record.Change, size)
			for i := range batch {
				batch[i].New = placed(i, 0.1+0.4*float64(region(i)))
			}
			for returned, sent := created(batch), 0; sent < n; sent += size {
				tracker.Updated(start, v, batch)
				tracker.Searched(start, v, 0, returned)
			}
			r := tracker.Report(start, v, true)
			estimate := r.Recent.Touches(v.Map.Cuts())
			for i, exact := range r.UpdateTouches {
				if max(math.Abs(float64(estimate.Updates[i])-float64(exact)), math.Abs(float64(estimate.Searches[i])-float64(exact))) > 0.06*n {
					t.Errorf("batches of %d in %s: estimated %v, want about %v", size, name, estimate, r.UpdateTouches)
				}
			}
		}
		var s sampler
		taken, random := 0, rand.New(rand.NewPCG(1, 0))
		for range n / size {
			for range sample(make([]int, size), s.stride(size), random) {
				taken++
			}
		}
		if taken > 6*sampleBudget {
			t.Errorf("batches of %d: %d of %d were observed", size, taken, n)
		}
	}
}

func TestKeptPointsAreShortAndTheirOwn(t *testing.T) {
	for text, want := range map[string]string{
		strings.Repeat("a", 64):       strings.Repeat("a", 64),
		strings.Repeat("a", 9000):     strings.Repeat("a", 64),
		strings.Repeat("€", 30):       strings.Repeat("€", 21),
		"a" + strings.Repeat("€", 30): "a" + strings.Repeat("€", 21),
		strings.Repeat("\x80", 100):   "",
	} {
		r := holding(1, record.StringValue(text))
		p := appendPoint(nil, x, r)[0]
		if p.Value != string(record.StringValue(want)) || p.Hash != regions.Hash(r.ID()) {
			t.Errorf("kept %q, want %q", p.Value, want)
		}
		if unsafe.StringData(p.Value) == unsafe.StringData(string(r.Get(x))) {
			t.Errorf("%q keeps its record alive", p.Value)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	tracker, v, batch := NewTracker(), thirds(t, 1), creations(10, 0, 0.1)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for i := range 20 {
				now := start.Add(time.Duration(i) * Window / 25)
				tracker.Updated(now, v, batch)
				tracker.Searched(now, v, 1, created(batch))
				tracker.Report(now, v, true).Drifted(v)
			}
		})
	}
	wg.Wait()
	r := tracker.Report(start, v, false)
	expectCounts(t, r.UpdateTouches, 800, 0, 0)
	expectCounts(t, r.SearchTouches, 0, 800, 0)
}

func moves(r *rand.Rand, n int) []record.Change {
	changes := make([]record.Change, n)
	for i := range changes {
		changes[i] = record.Change{Old: placed(i, r.Float64()), New: placed(i, r.Float64())}
	}
	return changes
}

// BenchmarkUpdated costs one write among 300,000 a second.
func BenchmarkUpdated(b *testing.B) {
	changes := moves(rand.New(rand.NewPCG(1, 0)), 10_000)
	for name, v := range map[string]View{"1 region": cutView(b, 1), "3 regions": thirds(b, 1)} {
		for _, size := range []int{1, 100} {
			b.Run(name+"/batches of "+strconv.Itoa(size), func(b *testing.B) {
				tracker := NewTracker()
				for i := 0; i < b.N; i += size {
					tracker.Updated(start.Add(time.Duration(i)*time.Second/300_000), v, changes[i%len(changes):][:size])
				}
			})
		}
	}
}

func BenchmarkReport(b *testing.B) {
	tracker, v, r := NewTracker(), thirds(b, 1), rand.New(rand.NewPCG(1, 0))
	for i := range 100 {
		tracker.Updated(start.Add(time.Duration(i)*Window/100), v, moves(r, 1000))
	}
	var report Report
	for b.Loop() {
		report = tracker.Report(start.Add(Window-1), v, true)
	}
	b.ReportMetric(float64(len(encode(report))), "bytes")
}
