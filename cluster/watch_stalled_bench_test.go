package cluster_test

import (
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
)

// BenchmarkStalledWatchers compares the time of a write beside 100 watchers of
// every record, which have stopped reading, to that with none. Two servers take
// the writes in turn. Run it with -benchtime 2000x.
func BenchmarkStalledWatchers(b *testing.B) {
	var towns [2]*client.Collection
	for i, watchers := range []int{0, 100} {
		towns[i] = stalledTown(b, watchers)
	}
	var took [2][]time.Duration
	for b.Loop() {
		for i, town := range towns {
			began := time.Now()
			if _, err := town.Put(b.Context(), "dev", outsideFences()); err != nil {
				b.Fatal(err)
			}
			took[i] = append(took[i], time.Since(began))
		}
	}
	slices.Sort(took[0])
	slices.Sort(took[1])
	b.ReportMetric(0, "ns/op")
	for _, percent := range []int{50, 99} {
		at := len(took[0]) * percent / 100
		b.ReportMetric(float64(took[1][at])/float64(took[0][at]), fmt.Sprintf("p%d-stalled/none", percent))
	}
}

// stalledTown returns a collection whose watchers' connections are full.
func stalledTown(b *testing.B, watchers int) *client.Collection {
	running, c := startBench(b, 1)
	town := c.Collection("town")
	_, err := town.Put(b.Context(), "dev", outsideFences())
	must(b, err)
	for range watchers {
		conn, err := net.Dial("tcp", running.Addrs()[0])
		must(b, err)
		b.Cleanup(func() { conn.Close() })
		fmt.Fprint(conn, "GET /v1/collections/town/watch HTTP/1.1\r\nHost: localhost\r\n\r\n")
	}
	for sent := -1; sent != metric(running.Addrs(), "parterre_watch_events_total"); {
		sent = metric(running.Addrs(), "parterre_watch_events_total")
		_, err := roam(b.Context(), town, 200, time.Second)
		must(b, err)
	}
	if open := metric(running.Addrs(), "parterre_watches"); open != watchers {
		b.Fatalf("%d watches are open", open)
	}
	return town
}
