package cluster_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/local"
)

// BenchmarkMove moves every cut of a large collection far, with nobody about and
// then beside a steady stream of single writes, which it also times in the quiet
// before. Run it with -benchtime 3x.
func BenchmarkMove(b *testing.B) {
	const (
		size  = 200_000
		quiet = 3 * time.Second
	)
	ctx := b.Context()
	must := func(err error) {
		b.Helper()
		if err != nil {
			b.Fatal(err)
		}
	}
	running, err := local.Start(ctx, local.Config{Servers: 9, Dir: b.TempDir()})
	must(err)
	defer running.Close()
	c, err := client.New(client.Config{Addrs: running.Addrs()})
	must(err)
	defer c.Close()
	fleet := c.Collection("fleet")
	_, err = fleet.Declare(ctx, client.Spec{Repartition: client.Manual})
	must(err)
	must(load(ctx, fleet, size))

	// A change of axis moves two records in three.
	move := func(axis string) time.Duration {
		began := time.Now()
		_, err := fleet.Repartition(ctx, client.Plan{Axis: axis, Cuts: []client.Value{client.Float(1. / 3), client.Float(2. / 3)}})
		must(err)
		return time.Since(began)
	}
	move("lat")

	var alone, beside time.Duration
	var calm, moving []time.Duration
	for b.Loop() {
		time.Sleep(quiet) // for the users to be forgotten
		alone += move("lon")
		calm = append(calm, writeDuring(b, fleet, size, func() { time.Sleep(quiet) })...)
		moving = append(moving, writeDuring(b, fleet, size, func() { beside += move("lat") })...)
	}
	percentile := func(all []time.Duration, p int) float64 {
		return float64(slices.Sorted(slices.Values(all))[len(all)*p/100])
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(percentile(calm, 99)/1e6, "quiet-p99-ms")
	b.ReportMetric(percentile(moving, 99)/1e6, "moving-p99-ms")
	b.ReportMetric(percentile(moving, 99)/percentile(calm, 99), "p99-moving/quiet")
	b.ReportMetric(percentile(moving, 50)/percentile(calm, 50), "p50-moving/quiet")
	b.ReportMetric(alone.Seconds()/float64(b.N), "move-alone-s")
	b.ReportMetric(beside.Seconds()/float64(b.N), "move-with-users-s")
	b.ReportMetric(float64(beside)/float64(alone), "move-with-users/alone")
}

// writeDuring times writes that begin on a schedule while work runs. None waits
// for the one before, or a stall would count only once.
func writeDuring(b *testing.B, fleet *client.Collection, size int, work func()) (took []time.Duration) {
	const every = 10 * time.Millisecond
	var mu sync.Mutex
	var writers sync.WaitGroup
	done := make(chan struct{})
	writers.Go(func() {
		for i, due := 0, time.Now(); ; i, due = i+1, due.Add(every) {
			select {
			case <-done:
				return
			case <-time.After(time.Until(due)):
			}
			writers.Go(func() {
				id, attrs := device(i % size)
				if _, err := fleet.Put(b.Context(), id, attrs); err != nil {
					b.Error(err)
				}
				mu.Lock()
				defer mu.Unlock()
				took = append(took, time.Since(due))
			})
		}
	})
	work()
	close(done)
	writers.Wait()
	return took
}
