package cluster_test

import (
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/client"
)

// BenchmarkMillion loads a million records beside a hundred thousand, restarts
// every server, checks that all are there, and then times searches of about a
// hundred matches in the two collections in turn. Run it with -benchtime 1000x.
func BenchmarkMillion(b *testing.B) {
	for _, servers := range []int{1, 9} {
		b.Run(fmt.Sprint("servers=", servers), func(b *testing.B) { benchmarkMillion(b, servers) })
	}
}

func benchmarkMillion(b *testing.B, servers int) {
	ctx := b.Context()
	running, c := startBench(b, servers)

	sizes := []int{100_000, 1_000_000}
	var fleets []*client.Collection
	var loaded time.Duration
	for _, size := range sizes {
		fleet, began := c.Collection(fmt.Sprint(size)), time.Now()
		must(b, load(ctx, fleet, size))
		fleets, loaded = append(fleets, fleet), time.Since(began)
	}

	must(b, running.Close())
	began := time.Now()
	for i := range servers {
		must(b, running.Restart(i))
	}
	must(b, running.WaitReady(ctx))
	restarted := time.Since(began)
	for i, fleet := range fleets {
		must(b, checkLoaded(ctx, fleet, sizes[i]))
	}

	rng := rand.New(rand.NewPCG(1, 2))
	took, matches := make([][]time.Duration, len(sizes)), make([]int, len(sizes))
	for b.Loop() {
		for i, fleet := range fleets {
			side := math.Sqrt(200 / float64(sizes[i])) // half of those inside pass
			corner := client.Point{Lat: rng.Float64() * (1 - side), Lon: rng.Float64() * (1 - side)}
			filter := client.And(client.InBox(corner, client.Point{Lat: corner.Lat + side, Lon: corner.Lon + side}), client.Lt("battery", 50))
			began := time.Now()
			page, err := fleet.Search(ctx, client.Query{Filter: filter, Select: client.SelectIDs})
			must(b, err)
			took[i], matches[i] = append(took[i], time.Since(began)), matches[i]+len(page.IDs)
		}
	}
	median := func(all []time.Duration) float64 { return float64(slices.Sorted(slices.Values(all))[len(all)/2]) }
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(loaded.Seconds(), "load-s")
	b.ReportMetric(restarted.Seconds(), "restart-s")
	b.ReportMetric(float64(matches[1])/float64(b.N), "matches")
	b.ReportMetric(median(took[0])/1e3, "100k-µs")
	b.ReportMetric(median(took[1])/1e3, "1M-µs")
	b.ReportMetric(median(took[1])/median(took[0]), "1M/100k")
	b.ReportMetric(float64(memory.HeapAlloc)/float64(sizes[0]+sizes[1]), "heap-B/record")
}

func device(i int) (string, client.Attrs) {
	rng := rand.New(rand.NewPCG(uint64(i), 0))
	return fmt.Sprint("dev", i), client.Attrs{
		"lat": client.Float(rng.Float64()), "lon": client.Float(rng.Float64()),
		"battery": client.Int(rng.Int64N(100)), "speed": client.Int(rng.Int64N(31)),
	}
}

func load(ctx context.Context, fleet *client.Collection, size int) error {
	const batch = 2000
	spec := client.Spec{Attributes: map[string]client.Type{"battery": client.TypeInt, "speed": client.TypeInt}}
	if _, err := fleet.Declare(ctx, spec); err != nil {
		return err
	}
	var callers errgroup.Group
	callers.SetLimit(4)
	for first := 0; first < size; first += batch {
		callers.Go(func() error {
			ops := make([]client.Op, batch)
			for i := range ops {
				ops[i] = client.OpPut(device(first + i))
			}
			results, err := fleet.Batch(ctx, ops)
			if i := slices.IndexFunc(results, func(r client.Result) bool { return r.Err != nil }); i >= 0 {
				return results[i].Err
			}
			return err
		})
	}
	return callers.Wait()
}

// checkLoaded reads every record back through a search.
func checkLoaded(ctx context.Context, fleet *client.Collection, size int) error {
	found, previous := 0, ""
	for r, err := range fleet.Records(ctx, client.Query{PageSize: 10_000}) {
		if err != nil {
			return err
		}
		var i int
		_, _ = fmt.Sscanf(r.ID, "dev%d", &i)
		if _, want := device(i); r.ID <= previous || !maps.Equal(r.Attrs, want) {
			return fmt.Errorf("after %s came %+v", previous, r)
		}
		found, previous = found+1, r.ID
	}
	if found != size {
		return fmt.Errorf("%d of %d records came back", found, size)
	}
	return nil
}
