package edgeindex

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/index"
)

// atEachSize runs a benchmark on fleets that it makes on first use.
func atEachSize(b *testing.B, run func(b *testing.B, fleetOf func(rich bool) *fleet)) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			var f *fleet
			run(b, func(rich bool) *fleet {
				if f == nil || f.rich != rich || f.Len() != size {
					f = newFleet(size, false, rich)
				}
				f.forget()
				return f
			})
		})
	}
}

func shapeOf(attrs ...Attr) index.Shape {
	var dims []index.Dim
	for _, a := range attrs {
		dims = append(dims, index.Dim{Kind: index.Attr, Attr: a})
	}
	return index.NewShape(dims...)
}

func BenchmarkNarrowSearch(b *testing.B) {
	atEachSize(b, func(b *testing.B, fleetOf func(bool) *fleet) {
		for _, search := range narrowSearches {
			b.Run(search.name, func(b *testing.B) {
				f := fleetOf(search.rich)
				queries := make([]Query, 4096) // enough that their records do not stay in the cache
				for i := range queries {
					queries[i] = search.query(f)
					f.Search(queries[i])
				}
				i, matches, work := 0, 0, 0
				for ; b.Loop(); i++ {
					page, _, cost := f.measure(queries[i%len(queries)])
					matches, work = matches+len(page), work+cost
				}
				b.ReportMetric(float64(matches)/float64(i), "matches")
				b.ReportMetric(float64(work)/float64(i), "work")
			})
		}
	})
}

func BenchmarkNearestTen(b *testing.B) {
	atEachSize(b, func(b *testing.B, fleetOf func(bool) *fleet) {
		f := fleetOf(false)
		f.forest.plant(f.records, shapeOf(lat, lon), new(hold))
		for b.Loop() {
			f.Search(Query{Order: Nearest(fleetPosition, 30+f.rng.Float64(), -98+f.rng.Float64()), Limit: 10})
		}
	})
}

// BenchmarkPageThrough reads a whole fleet in pages of 1,000, starting with no tree.
func BenchmarkPageThrough(b *testing.B) {
	atEachSize(b, func(b *testing.B, fleetOf func(bool) *fleet) {
		for i, order := range []Order{ByID(false), ByAttr(battery, true), Nearest(fleetPosition, 30.5, -97.5)} {
			b.Run([]string{"id", "battery", "nearest"}[i], func(b *testing.B) {
				f := fleetOf(false)
				for b.Loop() {
					f.forget()
					f.pageThrough(Query{Order: order, Limit: 1000})
				}
			})
		}
	})
}

var benchmarkTrees = []struct {
	name   string
	rich   bool
	shapes []index.Shape
}{
	{"no tree", false, nil},
	{"position", false, []index.Shape{shapeOf(lat, lon)}},
	{"two shapes", false, []index.Shape{shapeOf(battery, lat, lon), shapeOf(battery, speed)}},
	{"id", false, []index.Shape{ByID(false).shape()}},
	{"timestamp", true, []index.Shape{shapeOf(seen)}},
	{"timestamp and position", true, []index.Shape{shapeOf(lat, lon, seen)}},
}

// BenchmarkUpdate also reports the longest that a batch of 256 updates took.
func BenchmarkUpdate(b *testing.B) {
	atEachSize(b, func(b *testing.B, fleetOf func(bool) *fleet) {
		for _, c := range benchmarkTrees {
			b.Run(c.name, func(b *testing.B) {
				f := fleetOf(c.rich)
				f.forest.minIdle = 1 << 60
				for _, shape := range c.shapes {
					f.forest.plant(f.records, shape, new(hold))
				}
				var batch [256]Record
				var total, longest time.Duration
				for b.Loop() {
					for i := range batch {
						batch[i] = f.update()
					}
					start := time.Now()
					for _, r := range batch {
						f.Put(r)
					}
					took := time.Since(start)
					total, longest = total+took, max(longest, took)
				}
				b.ReportMetric(float64(total)/float64(b.N*len(batch)), "ns/op")
				b.ReportMetric(longest.Seconds()*1000, "longest-ms")
			})
		}
	})
}

func BenchmarkBuild(b *testing.B) {
	atEachSize(b, func(b *testing.B, fleetOf func(bool) *fleet) {
		for _, c := range benchmarkTrees[1:] {
			b.Run(c.name, func(b *testing.B) {
				f := fleetOf(c.rich)
				for b.Loop() {
					index.Build(c.shapes[0], f.rows(), f.forest.leafSize)
				}
			})
		}
	})
}

func BenchmarkHeap(b *testing.B) {
	atEachSize(b, func(b *testing.B, fleetOf func(bool) *fleet) {
		for b.Loop() {
			b.ReportMetric(heapPerRecord(fleetOf(false)), "B/record")
		}
	})
}

// heapPerRecord returns what a record takes in an index with two trees that
// have been through as many updates as there are records. It empties the fleet.
func heapPerRecord(f *fleet) float64 {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	f.forest.plant(f.records, shapeOf(battery, lat, lon), new(hold))
	f.forest.plant(f.records, shapeOf(battery, speed), new(hold))
	for range f.Len() {
		f.Put(f.update())
	}
	n, with := f.Len(), live()
	f.Index = New()
	without := live()
	runtime.KeepAlive(f)
	return (with - without) / float64(n)
}
