package cluster_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestUnreachableRegionIsNamed(t *testing.T) {
	testpace.Waits(t)
	f := startLinked(t, 9)
	f.fill("gap", 300, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i) })
	f.cut("gap", "x", "100, 200")

	for range 50 {
		r := f.do("POST gap/search?timeout=1ms", `{"select":"ids"}`)
		whole, named := r.HTTP == 200 && len(r.IDs) == 300, r.Code == "unavailable" && strings.Contains(r.Detail, "group ")
		if !whole && !named {
			t.Fatalf("with 1 ms to answer: %d %.300s", r.HTTP, r.text)
		}
	}

	f.split(6, 7, 8) // all of group 2
	for _, body := range []string{`{}`, `{"select":"count"}`, `{"filter":"x >= 199","consistency":"stale"}`} {
		f.refused("POST gap/search?timeout=300ms", body, "unavailable", "group 2")
	}
	f.wantIDs("gap", "x BETWEEN 99 AND 100", id(99), id(100))

	// Writes that need neither its home nor its region go on. One bound for its
	// region is stored, but not acknowledged.
	var alive []string
	for i := 0; len(alive) < 2; i++ {
		if homeOf(id(i)) != 2 {
			alive = append(alive, "PUT gap/records/"+id(i))
		}
	}
	f.ok(alive[0]+"?wait=stored", `{"attrs":{"x":1000}}`)
	f.ok(alive[1], `{"attrs":{"x":150.5}}`)
	if r := f.do(alive[0]+"?timeout=1s", `{"attrs":{"x":50.5}}`); r.Code != "unavailable" || r.Outcome != "unknown" {
		t.Errorf("a write whose earlier change has not been indexed: %d %s", r.HTTP, r.text)
	}
	f.eventually("every server blaming the right group", func() bool {
		return !slices.ContainsFunc([]int{0, 2, 3, 5}, func(server int) bool {
			return !strings.Contains(f.at(server, alive[0]+"?timeout=500ms", `{"attrs":{"x":50.5}}`).Detail, "group 2 has yet")
		})
	})
	f.links.heal()
	f.ok(alive[0], `{"attrs":{"x":50.5}}`)
	f.wantIDs("gap", "x = 1000")
}

func TestInsertDuringSplitAndMove(t *testing.T) {
	testpace.Waits(t)
	f := startLinked(t, 9)
	f.fill("split", 200, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i%100) })
	f.cut("split", "x", "30, 60")

	// Cut off the leader of a data group and the one that would drive the move,
	// while the move and inserts are on their way to both sides.
	leaders := f.leaders()
	minority := []int{leaders[3], leaders[(leaders[3]/3+1)%3]}
	const inserts = 60
	replies := make([]reply, inserts)
	var running sync.WaitGroup
	running.Go(func() { f.at(minority[0], "POST split/repartition?timeout=3s", `{"cuts":[10,20]}`) })
	for i := range inserts {
		if i == inserts/4 {
			f.split(minority...)
		}
		server, timeout := i%9, "45s"
		if slices.Contains(minority, server) {
			timeout = "3s"
		}
		running.Go(func() {
			replies[i] = f.at(server, "PUT split/records/"+id(200+i)+"?timeout="+timeout, fmt.Sprintf(`{"attrs":{"x":%d}}`, i))
		})
	}
	f.ok("POST split/repartition", `{"cuts":[50,80]}`)
	running.Wait()
	f.links.heal()
	f.avoid()

	// What was in doubt may still land, so look until a whole pass agrees.
	var found []string
	f.eventually("count, search and get in agreement", func() bool {
		found = nil
		for i := range 200 + inserts {
			if f.do("GET split/records/"+id(i), "").HTTP == 200 {
				found = append(found, id(i))
			}
		}
		return slices.Equal(found, f.pages("split", `"select":"ids"`, nil))
	})
	f.wantIDs("split", "", found...)
	for i, r := range replies {
		switch stored := slices.Contains(found, id(200+i)); {
		case r.HTTP != 200 && !slices.Contains(minority, i%9):
			t.Errorf("the majority refused a write: %s", r.text)
		case r.HTTP == 200 && !stored, r.Outcome == "not_applied" && stored:
			t.Errorf("stored is %v after %d %s", stored, r.HTTP, r.text)
		}
	}
}

func TestExpirySurvivesPatchAndFailover(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 9)
	f.ok("PUT brief/records/lasting", `{"attrs":{"x":1}}`)
	f.cut("brief", "x", "10, 20")
	home := homeOf("a")
	leader := f.leaders()[home]

	// Its region is not its home, so the delete has to travel.
	f.ok("PUT brief/records/a", fmt.Sprintf(`{"attrs":{"x":%d},"ttl":"3s"}`, (home+1)%3*10))
	deadline := f.do("GET brief/records/a", "").Expires
	patched := f.do("PATCH brief/records/a", `{"attrs":{"note":"patched"}}`, "Idempotency-Key", "k")
	if patched.HTTP != 200 && time.Now().Before(deadline) {
		t.Fatal(patched.text)
	}
	f.check(f.Stop(leader))
	f.avoid(leader)

	// Lateness is counted in polls that a leader answered, so that neither an
	// election nor a slow machine adds to it.
	var late time.Duration
	f.eventually("the record gone", func() bool {
		r := f.do("GET brief/records/a", "")
		if r.HTTP == 200 && time.Now().After(deadline) {
			late += pollEvery
		}
		return r.Code == "not_found"
	})
	if early := time.Until(deadline); early > 0 || late > 2*time.Second {
		t.Errorf("it was gone %v early or %v late", max(early, 0), late)
	}
	f.eventually("the record gone from its region", func() bool { return f.ok("POST brief/search", `{"select":"count"}`).Count == 1 })

	// Neither a retry nor the old leader brings it back.
	if again := f.do("PATCH brief/records/a", `{"attrs":{"note":"patched"}}`, "Idempotency-Key", "k"); again.Version != patched.Version {
		t.Errorf("across failover, a retry answered %s, not %s", again.text, patched.text)
	}
	f.restartAll()
	f.refused("GET brief/records/a", "", "not_found", `"a"`)
	f.wantIDs("brief", "", "lasting")
}

func TestBatchOfManyCommandsIsAppliedOnceAcrossFailover(t *testing.T) {
	testpace.Works(t)
	f := start(t, 9)
	f.ok("PUT large/records/a", fmt.Sprintf(`{"attrs":{"n":0,"text":%q}}`, strings.Repeat("x", 60_000)))
	f.cut("large", "n", "1, 2")
	leader := f.leaders()[homeOf("a")]
	f.avoid(leader)

	// A command holds about 35 of these, and each needs the one before.
	const n = 300
	first := f.ok("PATCH large/records/a", `{}`).Version
	patches := batchOf(n, func(i int) string {
		return fmt.Sprintf(`{"op":"patch","id":"a","if_version":%d,"attrs":{"n":%d}}`, first+uint64(i), i%3)
	})
	attempt := make(chan reply, 1)
	go func() { attempt <- f.do("POST large/batch", patches, "Idempotency-Key", "k") }()
	f.eventually("the batch begun", func() bool { return f.ok("GET large/records/a", "").Version > first })
	f.check(f.Stop(leader))

	if during, again := <-attempt, f.ok("POST large/batch", patches, "Idempotency-Key", "k"); during.text != again.text {
		t.Errorf("it answered %.300s, and then %.300s", during.text, again.text)
	}
	if got := f.ok("GET large/records/a", "").Version; got != first+n {
		t.Errorf("%d patches took the version from %d to %d", n, first, got)
	}
	f.wantIDs("large", "n = 2", "a")
}

func TestStaleSearchIsNotServedFromAnUnloadedReplica(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 9)
	f.fill("fleet", 90, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i) })
	const stale = `{"select":"count","consistency":"stale"}`

	// Server 8 returns to hear from the metadata group, but not from its own.
	for i := 6; i < 9; i++ {
		f.check(f.Stop(i))
	}
	f.check(f.Restart(8))
	f.eventually("the catalog at server 8", func() bool { return len(f.at(8, "GET /v1/collections", "").Collections) == 1 })
	if r := f.at(8, "POST fleet/search?timeout=500ms", stale); r.Code != "unavailable" {
		t.Errorf("got %d %s", r.HTTP, r.text)
	}
	f.check(f.Restart(7))
	f.eventually("a whole answer", func() bool { return f.at(8, "POST fleet/search", stale).Count == 90 })
}

func (f *fixture) restartAll() {
	f.t.Helper()
	f.check(f.Close())
	for i := range f.Addrs() {
		f.check(f.Restart(i))
	}
	f.check(f.WaitReady(f.t.Context()))
	f.avoid()
}

func TestRepartitionOutlivesEveryServer(t *testing.T) {
	testpace.Waits(t)
	f := startLinked(t, 9)
	f.fill("moved", 3000, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i) })
	f.cut("moved", "x", "100, 200")

	// While group 1 cannot feed group 0, the move begins, and cannot end.
	f.links.cut(func(l link) bool {
		return l.from/3 == 1 && slices.Contains([]string{f.PeerAddr(0), f.PeerAddr(1), f.PeerAddr(2)}, l.to)
	})
	f.avoid(0, 1, 2, 3, 4, 5)
	f.eventually("a move that has begun", func() bool {
		r := f.do("POST moved/repartition?timeout=1s", `{"cuts":[1000,2000]}`)
		return strings.Contains(r.Detail, "repartition has")
	})
	f.wantIDs("moved", "x BETWEEN 199 AND 200", id(199), id(200))
	f.check(f.Close())
	f.links.heal()
	f.restartAll()

	f.eventually("the move finished", func() bool { return f.ok("GET moved", "").regions()[0].Records == 1000 })
	f.wantIDs("moved", "x BETWEEN 999 AND 1000", id(999), id(1000))
	if got := f.ok("POST moved/search", `{"select":"count"}`); got.Count != 3000 {
		t.Errorf("got %s", got.text)
	}
}
