package cluster_test

import (
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/testpace"
)

// It runs alone, since it measures the heap.
func TestWatchesOfOneServer(t *testing.T) {
	f := start(t, 1)
	f.run("a watcher stops reading", testWatcherStopsReading)
	f.run("resuming about the trim", testResumingAboutTheTrim)
}

func liveHeap() int {
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	return int(memory.HeapAlloc)
}

// Eight watchers are each owed 100 MB, of which the log keeps a sixth.
func testWatcherStopsReading(t *testing.T, f *fixture) {
	const records, size, watchers = 100, 1000, 8
	f.ok("PUT flood", alongX)
	defer f.ok("DELETE flood", "")
	f.ok("POST flood/batch", batchOf(records, func(i int) string { return bulky(id(i), 0, size) }))
	update := func(times int) {
		for range times / 5000 {
			f.ok("POST flood/batch", batchOf(5000, func(i int) string {
				return fmt.Sprintf(`{"op":"patch","id":%q,"attrs":{"x":%d}}`, id(i%records), i)
			}))
		}
	}
	update(20_000) // fills the log
	var stopped []*watcher
	for range watchers {
		stopped = append(stopped, f.watch(0, "flood", "", "initial=true"))
		stopped[len(stopped)-1].until("ready")
	}
	before := liveHeap()
	update(100_000)
	if grown := liveHeap() - before; grown > watchers*4<<20 {
		t.Errorf("the heap grew by %d MiB", grown>>20)
	}

	w := stopped[0]
	w.until("reset")
	if matches := w.until("ready"); len(matches) != records {
		t.Errorf("%d matches followed the reset", len(matches))
	}
	// It may have fallen behind more than once before its connection was full.
	for last := f.ok("GET flood/records/"+id(records-1), ""); w.matches[last.ID].Version != last.Version; {
		w.next()
	}
	w.agrees("flood", "")
	if open, resets := metric(f.Addrs(), "parterre_watches"), metric(f.Addrs(), "parterre_watch_resets_total"); open != watchers || resets < 1 {
		t.Errorf("the metrics show %d watches and %d resets", open, resets)
	}
}

// Every token gives all that followed it or a reset, and the two kinds meet at
// one place: where the log was trimmed.
func testResumingAboutTheTrim(t *testing.T, f *fixture) {
	const changes = 300 // of 128 KiB in the log, which holds about 256
	f.ok("PUT trimmed", alongX)
	f.ok("PUT quiet/records/a", `{"attrs":{"x":1}}`)
	quiet := f.watch(0, "quiet", "")
	quiet.expect("ready")
	f.ok("PUT quiet/records/a", `{"attrs":{"x":2}}`)

	// Each small record marks a place among the large one's changes.
	f.ok("POST trimmed/batch", batchOf(1, func(int) string { return bulky("large", 0, 64_000) }))
	w := f.watch(0, "trimmed", "x = 1", "initial=true")
	w.expect("ready")
	var places []*watcher
	for first := 0; first < changes; first += 20 {
		f.ok("POST trimmed/batch", batchOf(40, func(i int) string {
			if i%2 == 0 {
				return `{"op":"patch","id":"large","attrs":{"battery":1}}`
			}
			return bulky(id(first+i/2), 1, 0)
		}))
		for i := range 20 {
			w.expect("enter " + id(first+i))
			places = append(places, w.fork())
		}
	}
	var lost []bool
	for i, place := range places[:80] {
		events := place.catchUp(0)
		reset := events[0].kind == "reset"
		if lost = append(lost, reset); reset && len(events) != 1+changes || !reset && len(events) != changes-1-i || len(place.matches) != changes {
			t.Fatalf("from change %d came %d events, beginning with %v", i, len(events), events[0])
		}
		place.close()
	}
	if trim := slices.Index(lost, false); trim < 1 || slices.Contains(lost[trim:], true) {
		t.Errorf("these were reset: %v", lost)
	}
	quiet.resume(0)
	quiet.expect("update a", "ready")
}

func TestWatchResumesAfterARestartFromASnapshot(t *testing.T) {
	testpace.Works(t)
	f := startWith(t, 1, func(_ int, cfg *cluster.Config) { cluster.SetSnapshotBytes(cfg, 64<<10) })
	f.ok("PUT lasting", alongX)
	w := f.watch(0, "lasting", "x > 0", "initial=true")
	w.expect("ready")
	early := w.fork()
	f.ok("PUT lasting/records/a", `{"attrs":{"x":1}}`)
	f.ok("PUT lasting/records/a", `{"attrs":{"x":2},"ttl":"1ms"}`)
	w.expect("enter a", "update a", "exit a expired")

	snapshots := func() (names []string) {
		names, _ = filepath.Glob(filepath.Join(f.dir, "s1", "groups", "0-2", "snapshots", "*"))
		return names
	}
	defer f.ok("DELETE ballast", "")
	// One may have been under way, and be seen twice, so the third is sure to hold the changes.
	for range 3 {
		before := snapshots()
		f.eventually("a snapshot", func() bool {
			f.ok("POST ballast/batch", batchOf(4, func(int) string { return bulky("a", 0, 64_000) }))
			now := snapshots()
			return len(now) == 1 && !slices.Contains(before, now[0])
		})
	}
	f.check(f.Restart(0))
	if e := w.expect("error"); e.Code != "unavailable" || !strings.Contains(e.Detail, "stopping") {
		t.Errorf("the watch ended with %s", e.text)
	}
	f.ok("PUT lasting/records/b", `{"attrs":{"x":1}}`)
	w.resume(0)
	w.expect("enter b", "ready")
	early.resume(0)
	early.expect("enter a", "update a", "exit a expired", "enter b", "ready")
}
