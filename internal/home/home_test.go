package home

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// The simulation covers a home among its regions. These tests cover its limits.

var things = layout.Collection(1, 1)

// everything returns a home of all slots.
func everything(limits Limits) *Home { return New(layout.First(0, 1), limits) }

var roomy = Limits{Backlog: 1 << 20, Keys: 1 << 20, Output: 1 << 20, Step: 1000}

func put(id string, x int64) Op {
	return Op{Verb: Put, Record: record.New(id, []record.Field{{Value: record.IntValue(x)}}, "")}
}

func write(key byte, ops ...Op) *Write {
	for i := range ops {
		ops[i].Index = i
	}
	return &Write{Collection: things, Key: Key{key}, Ops: ops}
}

// cutHome returns a home that feeds three regions, with x cut at 10 and 20, and nothing queued.
func cutHome(t *testing.T, limits Limits) *Home {
	t.Helper()
	m, err := regions.Cut(2, 0, []regions.Point{{Value: string(record.IntValue(10))}, {Value: string(record.IntValue(20))}})
	if err != nil {
		t.Fatal(err)
	}
	h := everything(limits)
	for _, step := range []func() bool{func() bool { return h.Fill(things, m, 3, 0) }, func() bool { return h.Sweep(things, 2, 0) }} {
		if !step() {
			t.Fatal("the repartition stalled")
		}
		for region := range 3 {
			h.Delivered(region, math.MaxUint64)
		}
	}
	return h
}

func TestKeysLastForKeyAges(t *testing.T) {
	h := everything(roomy)
	first := h.Write(write(1, put("a", 1))).Results
	for age := 1; age <= KeyAges; age++ {
		h.Age()
		h.Write(write(byte(100+age), put("b", 1)))
		if again := h.Write(write(1, put("a", 1))).Results; slices.Equal(again, first) != (age < KeyAges) {
			t.Errorf("at age %d, a retry of %v gave %v", age, first, again)
		}
	}
}

func TestFullKeysHoldBackOnlyNewRequests(t *testing.T) {
	h := everything(Limits{Backlog: 1 << 20, Keys: 1})
	h.Write(write(1, put("a", 1)))
	if retry, fresh := h.Write(write(1, put("a", 1))), h.Write(write(2, put("b", 1))); retry.Refusal != 0 || fresh.Refusal != KeysFull || h.Get(things, "b") != "" {
		t.Errorf("got %+v and %+v", retry, fresh)
	}
	part := write(1, put("c", 1))
	if part.Ops[0].Index = 1; h.Write(part).Refusal != KeysFull {
		t.Error("a new op got in under an old key")
	}
	for range KeyAges {
		h.Age()
	}
	if h.HasKeys() || h.Write(write(2, put("b", 1))).Refusal != 0 {
		t.Error("old keys made no room")
	}
}

func TestReceiptsPack(t *testing.T) {
	want := []receipt{
		{0, 1023, Result{Version: 1 << 50}}, {9999, 0, Result{Version: 1<<50 + 1}}, {3, 64, Result{Status: Absent}},
		{4, 5, Result{Status: ConditionFailed, Version: 7}}, {5, 5, Result{Status: TooLarge, Version: 3}},
		{6, 1023, Result{Version: 4}}, {7, 0, Result{Version: 5}},
	}
	var w receiptWriter
	for _, r := range want {
		w.add(r)
	}
	if got := slices.Collect(w.packed.all()); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestBacklogHoldsBackOnlyWritesToThatRegion(t *testing.T) {
	h := cutHome(t, Limits{Backlog: 1000, Keys: 1 << 20, Output: 1 << 20, Step: 1000})
	key := byte(1)
	for ; h.Write(write(key, put(fmt.Sprint(key), 25))).Refusal != Backlogged; key++ {
		if key > 20 {
			t.Fatal("the outbox has no limit")
		}
	}
	if h.Write(write(100, put("1", 15))).Refusal != Backlogged {
		t.Error("a record left a region whose outbox is full")
	}
	if out := h.Write(write(101, put("other", 15))); out.Refusal != 0 || out.Await[2] != 0 {
		t.Errorf("a write that does not concern the full region gave %+v", out)
	}
	if h.Fill(things, regions.Uncut(3, 3), 3, 0) {
		t.Error("a repartition added to the backlog")
	}
	h.Delivered(2, math.MaxUint64)
	if out := h.Write(write(key, put(fmt.Sprint(key), 25))); out.Refusal != 0 || len(out.Changes) != 1 {
		t.Errorf("once there was room, the same request gave %+v", out)
	}
}

func TestWriteStopsShortOfAFullOutbox(t *testing.T) {
	h := cutHome(t, Limits{Backlog: 1000, Keys: 1 << 20, Output: 1 << 20, Step: 1000})
	h.Write(write(1, slices.Repeat([]Op{put("a", 25)}, 20)...))
	full := h.outboxes[2].Weight()

	// Only what the first op makes shows that the second concerns region 2.
	crossing := Op{Verb: Patch, Record: put("b", 25).Record}
	if out := h.Write(write(2, put("b", 15), crossing, put("c", 15))); len(out.Results) != 1 || h.outboxes[2].Weight() != full {
		t.Errorf("got %+v, and the outbox went from %d to %d bytes", out, full, h.outboxes[2].Weight())
	}
	if out := h.Write(write(3, crossing, put("c", 5))); out.Refusal != Backlogged {
		t.Errorf("the rest gave %+v", out)
	}
}

func TestWriteAwaitsEarlierChangesToItsID(t *testing.T) {
	h := cutHome(t, roomy)
	h.Write(write(1, put("a", 25)))
	left := h.Write(write(2, put("a", 15))).Results[0].Version
	h.Delivered(2, left-1)
	out := h.Write(write(3, put("a", 16)))
	if want := (layout.Positions{0, out.Results[0].Version, left}); !slices.Equal(out.Await, want) {
		t.Errorf("it awaits %v, want %v", out.Await, want)
	}
	if failed := h.Write(write(4, Op{Verb: Delete, Record: put("a", 0).Record, IfAbsent: true})); slices.Max(failed.Await) != 0 {
		t.Errorf("a write that changed nothing awaits %v", failed.Await)
	}
	departure := h.Pending(2, 0, 1).Items[0]
	if departure.Kind != feed.Remove || !slices.Equal(departure.Exits, []feed.Exit{{Epoch: 2, To: 1}}) {
		t.Errorf("region 2 is sent %+v", departure)
	}
}

func TestExpiryFollowsTheLatestWrite(t *testing.T) {
	h := everything(roomy)
	for i, id := range []string{"patched", "replaced", "renewed", "dropped"} {
		op := put(id, 1)
		op.TTL = 100
		h.Write(&Write{Collection: layout.Collection(uint64(1+i/3), 1), Key: Key{byte(i)}, Now: 1000, Ops: []Op{op}})
	}
	h.Retain(func(collection uint64) bool { return collection == things })
	patch := func(id string, ttl int64) Op { return Op{Verb: Patch, Record: put(id, 2).Record, TTL: ttl} }
	h.Write(&Write{Collection: things, Key: Key{9}, Now: 1050, Ops: write(9, patch("patched", 0), put("replaced", 2), patch("renewed", 100)).Ops})

	for _, step := range []struct {
		now  int64
		left int
	}{{1099, 3}, {1100, 2}, {1149, 2}, {1150, 1}, {math.MaxInt64, 1}} {
		h.Expire(step.now)
		if left := h.Count(things); left != step.left || h.Due(step.now) {
			t.Errorf("at %d, %d records are left, want %d", step.now, left, step.left)
		}
	}
	var removed []string
	for _, it := range h.Pending(0, 0, math.MaxInt).Items {
		if it.Kind == feed.Remove {
			removed = append(removed, it.Record.ID())
		}
	}
	if want := []string{"patched", "renewed"}; !slices.Equal(removed, want) {
		t.Errorf("the feed removes %q, want each of %q once", removed, want)
	}
}

func TestNoCommandDeletesEnoughToOverrunTheChangeLog(t *testing.T) {
	h := everything(Limits{Backlog: 1 << 20, Keys: 1 << 20, Output: 2500, Step: 1000})
	var deletes []Op
	for i := range byte(10) {
		id := string('a' + rune(i))
		h.Write(write(i, Op{Verb: Put, Record: record.New(id, nil, strings.Repeat("x", 1000)), TTL: 1}))
		deletes = append(deletes, Op{Verb: Delete, Record: record.New(id, nil, "")})
	}
	if out := h.Write(write(10, deletes...)); len(out.Results) != 3 {
		t.Errorf("one write deleted %d records", len(out.Results))
	}
	if h.Expire(math.MaxInt64); h.Count(things) != 4 {
		t.Errorf("one step of expiry left %d records of 7", h.Count(things))
	}
}

func TestWriteStopsShortOfMakingTooMuch(t *testing.T) {
	h := everything(Limits{Backlog: 1 << 20, Keys: 1 << 20, Output: 2500})
	h.Write(write(1, Op{Verb: Put, Record: record.New("a", nil, strings.Repeat("x", 1000))}))
	patches := write(2, slices.Repeat([]Op{{Verb: Patch, Record: record.New("a", nil, "")}}, 100)...)
	first, again := h.Write(patches), h.Write(patches)
	if len(first.Results) != 2 || len(again.Results) != 4 || !slices.Equal(first.Results, again.Results[:2]) || h.Get(things, "a").Version() != 5 {
		t.Errorf("got %v, then %v", first.Results, again.Results)
	}
	tooLarge := Op{Verb: Patch, Record: record.New("a", nil, strings.Repeat("x", record.MaxSize+1)), WithData: true}
	if out := h.Write(write(3, tooLarge, tooLarge)); len(out.Results) != 1 || out.Results[0].Status != TooLarge {
		t.Errorf("records that were made and thrown away gave %v", out.Results)
	}
}
