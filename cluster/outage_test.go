package cluster_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestOutageIsNotSpreadByARepartition(t *testing.T) {
	testpace.Works(t)
	f := start(t, 9)
	f.ok("PUT fleet", `{"attributes":{"x":"float"}}`)
	before := f.ok("POST fleet/repartition", `{"cuts":[100,200]}`)
	for i := 6; i < 9; i++ {
		f.check(f.Stop(i))
	}
	f.avoid(6, 7, 8)

	// Seen from the survivors, region 2 is idle and should be given more.
	var ids []string
	for i := 0; len(ids) < 200; i++ {
		if homeOf(id(i)) != 2 {
			ids = append(ids, id(i))
		}
	}
	skewed := batchOf(len(ids), func(i int) string { return fmt.Sprintf(`{"op":"put","id":%q,"attrs":{"x":%d}}`, ids[i], i) })
	for began := time.Now(); time.Since(began) < demand.Window/2; {
		f.ok("POST fleet/batch", skewed)
	}
	f.eventually("a repartition refused before it begins", func() bool {
		r := f.do("POST fleet/repartition?timeout=500ms", `{"cuts":[1,2]}`)
		return r.Outcome == "not_applied" && strings.Contains(r.Detail, "group 2")
	})
	if after := f.ok("PUT fleet", `{"attributes":{"y":"int"}}`); after.Epoch != before.Epoch || strings.Contains(after.text, `"moving":true`) {
		t.Errorf("got %s", after.text)
	}

	// The window still holds the outage, which a new planner has not seen.
	planner, back := index(f.ok("GET /v1/status", "").MetadataLeader), time.Now()
	for _, i := range []int{6, 7, 8, max(planner, 0)} {
		f.check(f.Restart(i))
	}
	f.eventually("the cuts follow the demand", func() bool {
		f.ok("POST fleet/batch", skewed)
		return f.ok("GET fleet", "").Epoch != before.Epoch
	})
	if waited := time.Since(back); waited < node.Settling {
		t.Errorf("the cuts moved %v after the outage", waited)
	}
}

func TestDataFlowsWithoutTheMetadataGroup(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 9)
	f.fill("fleet", 90, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i) })
	f.cut("fleet", "x", "30, 60")
	for range f.Addrs() {
		f.ok("GET fleet", "")
	}

	// Its voters are in different groups, so stopping two leaves each a majority.
	var stopped []int
	for range 2 {
		stopped = append(stopped, f.leaders()[3])
		f.check(f.Stop(stopped[len(stopped)-1]))
		f.avoid(stopped...)
	}
	restarted := 3*(3-stopped[0]/3-stopped[1]/3) + 2 // in the group that has lost none
	f.check(f.Restart(restarted))
	f.via.Store(&[]int{restarted})

	f.eventually("the restarted server ready", func() bool { return f.do("GET /readyz", "").HTTP == 200 })
	f.ok("PUT fleet/records/"+id(0), `{"attrs":{"x":60}}`)
	f.ok("GET fleet/records/"+id(1), "")
	f.wantIDs("fleet", "x BETWEEN 59 AND 60", id(0), id(59), id(60))
	f.refused("PUT fleet/records/a?timeout=300ms", `{"attrs":{"new":1}}`, "unavailable", "metadata group")
}

func TestLaggingServerRefreshesBeforeItRefuses(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 9)
	f.ok("PUT fleet/records/a", `{"attrs":{"n":1}}`)
	f.at(8, "GET fleet", "")
	f.avoid(8)

	// Server 8 sleeps through each new collection, and wakes with the old one.
	for value, request := range map[string][2]string{
		`"one"`: {"PUT fleet/records/b", `{"attrs":{"n":"two"}}`},
		`true`:  {"POST fleet/search", `{"filter":"n = TRUE"}`},
	} {
		f.check(f.Stop(8))
		f.ok("DELETE fleet", "")
		f.ok("PUT fleet/records/a", `{"attrs":{"n":`+value+`}}`)
		f.check(f.Restart(8))
		if r := f.at(8, request[0], request[1]); r.HTTP != 200 {
			t.Errorf("%s: %s", request[0], r.text)
		}
	}
}

func TestNearlyFullDiskTakesOnlyDeletes(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 1)
	f.ok("PUT fleet/records/a", `{}`, "Idempotency-Key", "k")
	f.free.Store(1 << 20)
	f.eventually("a write refused for want of space", func() bool {
		r := f.do("PUT fleet/records/b?timeout=200ms", `{}`)
		return r.Code == "overloaded" && r.Outcome == "not_applied" && strings.Contains(r.Detail, "disk")
	})
	f.ok("PUT fleet/records/a?timeout=10s", `{}`, "Idempotency-Key", "k") // a retry learns that it was applied
	f.ok("GET fleet/records/a", "")
	f.ok("DELETE fleet/records/a", "")
	f.free.Store(1 << 40)
	f.eventually("writes again", func() bool { return f.do("PUT fleet/records/b", `{}`).HTTP == 200 })
}

func TestNewsOfTheCatalogSpreadsWithoutTheMetadataGroup(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 9)
	f.ok("PUT fleet/records/a", `{"attrs":{"x":1}}`)
	w := f.watch(2, "fleet", "")
	w.expect("ready")
	f.check(f.Stop(2))
	f.avoid(2)
	f.ok("PUT fleet/records/a", `{"attrs":{"new":1}}`)
	f.check(errors.Join(f.Stop(1), f.Stop(4), f.Stop(7), f.Restart(2))) // the voters of the metadata group
	f.eventually("the new attribute known", func() bool { return f.at(2, "GET fleet/records/a?timeout=100ms", "").HTTP == 200 })

	w.resume(2)
	if e := w.expect("update a"); string(e.Attrs) != `{"new":1}` {
		t.Errorf("the watch gave %s", e.text)
	}
}
