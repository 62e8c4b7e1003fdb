package cluster_test

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/parterre-kv/parterre/internal/testpace"
)

const alongX = `{"attributes":{"x":"int","battery":"int","tags":"set"},"axis":"x","repartition":"manual"}`

func TestWatches(t *testing.T) {
	testpace.Works(t)
	f := startLinked(t, 9)
	f.run("crossing a cut is no event", testCrossingACut)
	f.run("an attribute off the axis", testAttributeOffTheAxis)
	f.run("what events carry", testWhatEventsCarry)
	f.run("a time limit", testTimeLimit)
	f.run("refusals", testWatchRefusals)
	f.run("deleting the collection", testDeletingAWatchedCollection)
	f.run("any filter and any history", testAnyFilterAndHistory)
	f.run("a leader is cut off", testWatchThroughLeaderLoss)
}

func testCrossingACut(_ *testing.T, f *fixture) {
	f.ok("PUT cuts", alongX)
	f.ok("POST cuts/repartition", `{"cuts":[50,100]}`)
	w := f.watch(0, "cuts", "x BETWEEN 40 AND 60")
	w.expect("ready")
	xs := []int{0, 120, 45, 55, 70, 41}
	f.ok("POST cuts/batch", batchOf(len(xs), func(i int) string { return fmt.Sprintf(`{"op":"put","id":"a","attrs":{"x":%d}}`, xs[i]) }))
	f.ok("POST cuts/repartition", `{"cuts":[10,20]}`)
	f.ok("DELETE cuts/records/a", "")
	w.expect("enter a", "update a", "exit a changed", "enter a", "exit a deleted")
}

func testAttributeOffTheAxis(_ *testing.T, f *fixture) {
	f.ok("PUT batteries", alongX)
	f.ok("PUT batteries/records/a", `{"attrs":{"x":1,"battery":5}}`)
	w := f.watch(1, "batteries", "battery < ?", "params=[20]")
	w.expect("ready")
	for _, charge := range []int{50, 50, 10, 50, 1} {
		f.ok("PATCH batteries/records/a", fmt.Sprintf(`{"attrs":{"battery":%d}}`, charge))
	}
	w.expect("exit a changed", "enter a", "exit a changed", "enter a")
}

func testWhatEventsCarry(t *testing.T, f *fixture) {
	f.ok("PUT carried", alongX)
	w := f.watch(2, "carried", "x > 0")
	w.expect("ready")
	for _, step := range []struct{ request, body, event, data string }{
		{"PUT", `{"attrs":{"x":1},"value":"aGk="}`, "enter a", `"attrs":{"x":1},"value":"aGk="}`},
		{"PATCH", `{"attrs":{"new\nname":"two\n\nlines"}}`, "update a", `"attrs":{"x":1,"new\nname":"two\n\nlines"},"value":"aGk="}`},
		{"PUT", `{"attrs":{"x":0}}`, "exit a changed", `"attrs":{"x":0},"reason":"changed"}`},
		{"PUT", `{"attrs":{"x":2},"ttl":"1h"}`, "enter a", `"attrs":{"x":2},"expires":"`},
		{"DELETE", "", "exit a deleted", `"attrs":{"x":2},"expires":"`},
	} {
		want := fmt.Sprintf(`{"id":"a","version":%d,%s`, f.ok(step.request+" carried/records/a", step.body).Version, step.data)
		if got := w.expect(step.event).text; !strings.HasPrefix(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func testTimeLimit(t *testing.T, f *fixture) {
	f.ok("PUT limited", alongX)
	f.fill("limited", 3000, func(int) string { return `{"x":1}` })
	w := f.watch(3, "limited", "", "initial=true", "timeout=1ns")
	if events := w.until("ready"); len(events) != 3000 || !slices.IsSortedFunc(events, func(a, b event) int { return strings.Compare(a.ID, b.ID) }) {
		t.Errorf("the limit left %d matches, or they are out of order", len(events))
	}
	w.expect("end")
	f.fill("limited", 100, func(int) string { return `{"x":2}` })
	if w.resume(4); len(w.until("end")) != 100+1 {
		t.Error("the end came before what had been acknowledged")
	}
	w.agrees("limited", "")
}

func testWatchRefusals(_ *testing.T, f *fixture) {
	f.ok("PUT strict", alongX)
	f.refused("GET absent/watch?initial=true", "", "collection_not_found", "absent")
	f.refused("GET strict/watch?filter=y%3D1", "", "bad_filter", `"y"`)
	f.refused("GET strict/watch?filter=x%3D%3F", "", "bad_filter", "param")
	f.refused("GET strict/watch?after=nonsense", "", "bad_token", "nonsense")

	// Each of these bytes takes three in a URL.
	longest := "x = 1" + strings.Repeat("\n", 64<<10-len("x = 1"))
	f.watch(0, "strict", longest).expect("ready")
	f.refused("GET strict/watch?filter="+url.QueryEscape(longest+" "), "", "bad_filter", "64 KiB")
}

func testDeletingAWatchedCollection(t *testing.T, f *fixture) {
	f.ok("PUT doomed/records/a", `{"attrs":{"x":1}}`)
	w := f.watch(5, "doomed", "", "initial=true")
	w.expect("enter a", "ready")
	f.ok("DELETE doomed", "")
	if e := w.expect("error"); e.Code != "collection_not_found" {
		t.Errorf("got %s", e.text)
	}
	f.ok("PUT doomed/records/a", `{"attrs":{"x":1}}`)
	f.ok("PUT doomed/records/b", `{"attrs":{"x":1}}`)
	w.resume(6)
	w.expect("reset", "enter a")
	// A token from among the matches cannot say which have been seen.
	w.resume(7)
	w.expect("reset", "enter a", "enter b", "ready")
}

// history writes at random until it is stopped, and keeps what was acknowledged.
type history struct {
	mu      sync.Mutex
	changes map[string][]change // by id, in order
	batches atomic.Int64
	stop    func()
}

type change struct {
	version    uint64
	exists     bool
	x, battery int
	tag        string
}

func (f *fixture) makeHistory(collection string, ids int) *history {
	const writers, batch = 2, 50
	h := &history{changes: make(map[string][]change)}
	var stopped atomic.Bool
	var running sync.WaitGroup
	for writer := range writers {
		running.Go(func() {
			for !stopped.Load() {
				changes := make([]change, batch)
				r := f.do("POST "+collection+"/batch", batchOf(batch, func(i int) string {
					c := change{exists: rand.IntN(8) > 0, x: rand.IntN(100), battery: rand.IntN(100), tag: fmt.Sprint("t", rand.IntN(3))}
					id := id(rand.IntN(ids/writers)*writers + writer)
					if changes[i] = c; !c.exists {
						return fmt.Sprintf(`{"op":"delete","id":%q}`, id)
					}
					return fmt.Sprintf(`{"op":"put","id":%q,"attrs":{"x":%d,"battery":%d,"tags":[%q]}}`, id, c.x, c.battery, c.tag)
				}))
				if len(r.Results) != batch || slices.ContainsFunc(r.Results, func(r reply) bool { return r.Error != nil && r.Error.Code != "not_found" }) {
					f.t.Errorf("a batch failed: %.500s", r.text)
					return
				}
				h.mu.Lock()
				for i, result := range r.Results {
					if changes[i].version = result.Version; result.Error == nil {
						h.changes[result.ID] = append(h.changes[result.ID], changes[i])
					}
				}
				h.mu.Unlock()
				h.batches.Add(1)
			}
		})
	}
	h.stop = func() { stopped.Store(true); running.Wait() }
	f.t.Cleanup(h.stop)
	return h
}

func (h *history) await(f *fixture, batches int64) {
	batches += h.batches.Load()
	f.eventually("more writes", func() bool { return h.batches.Load() >= batches })
}

// judge checks that each id's events are its changes, from the first of them on.
func (h *history) judge(t *testing.T, events []event, matches func(change) bool) {
	t.Helper()
	got := make(map[string][]uint64)
	for _, e := range events {
		if e.ID != "" {
			got[e.ID] = append(got[e.ID], e.Version)
		} else if e.kind == "reset" {
			t.Fatal("history was lost")
		}
	}
	for id, versions := range got {
		var want []uint64
		was := false
		for _, c := range h.changes[id] {
			is := c.exists && matches(c)
			if c.version >= versions[0] && (was || is) {
				want = append(want, c.version)
			}
			was = is
		}
		if !slices.Equal(versions, want) {
			t.Fatalf("%s had events at %v, not %v", id, versions, want)
		}
	}
}

// Watches begin, break and resume elsewhere while records change and cuts move.
func testAnyFilterAndHistory(t *testing.T, f *fixture) {
	filters := map[string]func(change) bool{
		"":                       func(change) bool { return true },
		"x BETWEEN 20 AND 70":    func(c change) bool { return c.x >= 20 && c.x <= 70 },
		"battery < 20 OR x > 90": func(c change) bool { return c.battery < 20 || c.x > 90 },
		"A_CONTAINS(tags, ('t1')) AND NOT battery > 60": func(c change) bool { return c.tag == "t1" && c.battery <= 60 },
	}
	f.ok("PUT busy", alongX)
	h := f.makeHistory("busy", 2000)
	h.await(f, 50)
	var moving sync.WaitGroup
	moving.Go(func() {
		for _, plan := range []string{`{"cuts":[30,60]}`, `{"axis":"battery","cuts":[10,50]}`, `{"axis":"x","cuts":[50,55]}`} {
			if r := f.do("POST busy/repartition", plan); r.HTTP != 200 {
				t.Error(r.text)
			}
		}
	})
	defer moving.Wait()

	watchers, events := make(map[string]*watcher), make(map[string][]event)
	for filter := range filters {
		h.await(f, 2)
		watchers[filter] = f.watch(rand.IntN(9), "busy", filter, "initial=true")
		events[filter] = watchers[filter].until("ready")
	}
	for range 3 {
		for filter, w := range watchers {
			events[filter] = append(events[filter], w.catchUp(rand.IntN(9))...)
			for range 1 + rand.IntN(100) {
				events[filter] = append(events[filter], w.next())
			}
		}
	}
	moving.Wait()
	h.stop()
	for filter, w := range watchers {
		h.judge(t, append(events[filter], w.catchUp(rand.IntN(9))...), filters[filter])
		w.agrees("busy", filter)
	}
}

// The watch stays open on one connection while its home gets another leader,
// which is also the one to expire a record.
func testWatchThroughLeaderLoss(t *testing.T, f *fixture) {
	f.ok("PUT frail", alongX)
	leader := f.leaders()[homeOf("a")]
	w, stranded := f.watch((leader+1)%9, "frail", "x > 0"), f.watch(leader, "frail", "x > 0")
	w.expect("ready")
	stranded.expect("ready")
	f.ok("POST frail/batch", `{"ops":[{"op":"put","id":"a","attrs":{"x":1},"ttl":"500ms"},{"op":"patch","id":"a","attrs":{"battery":7}}]}`)
	f.split(leader)
	patched := w.expect("enter a", "update a")
	if e := w.expect("exit a expired"); string(e.Attrs) != `{"battery":7,"x":1}` || e.Version <= patched.Version {
		t.Errorf("after %s came %s", patched.text, e.text)
	}
	f.split()
	f.ok("PUT frail/records/a", `{"attrs":{"x":2}}`)
	w.expect("enter a")
	stranded.expect("enter a", "update a", "exit a expired", "enter a")
}

// bulky is an op that makes a record of about so many bytes.
func bulky(id string, x, bytes int) string {
	return fmt.Sprintf(`{"op":"put","id":%q,"attrs":{"x":%d},"value":"%s"}`, id, x, base64.StdEncoding.EncodeToString(make([]byte, bytes)))
}
