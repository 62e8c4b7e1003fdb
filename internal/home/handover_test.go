package home

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
)

var growing = layout.Slots{Era: 2, From: 1, To: 2}

func always(uint64) bool { return true }

// released returns the two homes of a handover under way, and the one write that
// the first has had. That has ops in the parcel, of which moving is the first.
func released(t *testing.T) (old, next *Home, w *Write, results []Result, moving int) {
	t.Helper()
	old, next = everything(roomy), New(layout.Birth{Group: 1, Slots: growing}, roomy)
	var ops []Op
	for i := range 500 {
		ops = append(ops, put(fmt.Sprint(i), 1))
		ops[i].TTL = 10
	}
	w = write(1, ops...)
	results = old.Write(w).Results
	old.Release(growing, 1000)
	return old, next, w, results, slices.IndexFunc(ops, func(op Op) bool { return !old.Owns(op.Record.ID()) })
}

func TestAReleasedRecordCanBeReadButNotChanged(t *testing.T) {
	old, _, w, results, moving := released(t)
	id := w.Ops[moving].Record.ID()
	old.Expire(math.MaxInt64)
	if out := old.Write(write(2, put(id, 2))); out.Refusal != Misplaced || out.Slots.HomeOf(id) != 1 {
		t.Errorf("a write gave %+v", out)
	}
	if r, ok := old.Released(things, id); !ok || r.Version() != results[moving].Version || old.Count(things) != 0 {
		t.Errorf("it has %q, and %d records that have not expired", r, old.Count(things))
	}
	old.Shipped(old.Outgoing().Position)
	if _, ok := old.Released(things, id); ok {
		t.Error("it can be read after it was shipped")
	}
}

func TestAParcelBringsKeysAndDeadlines(t *testing.T) {
	old, next, w, results, moving := released(t)
	whole := old.Outgoing().Pack()
	other := whole
	other.Sum++
	// Another leader's packing comes in between, and so does a piece out of turn.
	for i, step := range []struct {
		piece Piece
		have  int
	}{{whole.Cut(0, 9), 9}, {other.Cut(0, 5), 5}, {whole.Cut(9, 9), 0}, {whole.Cut(0, 9), 9}, {whole.Cut(20, 9), 9}, {whole.Cut(9, 1<<20), whole.Size}} {
		if have, err := next.Receive(&step.piece, always); err != nil || have != step.have {
			t.Fatalf("after piece %d it has %d bytes, want %d: %v", i, have, step.have, err)
		}
	}
	w.Ops = w.Ops[moving : moving+1]
	if retry := next.Write(w); len(retry.Changes) > 0 || retry.Results[0] != results[moving] {
		t.Errorf("a retry gave %+v, want %+v", retry, results[moving])
	}
	if next.Expire(math.MaxInt64); next.Count(things) != 0 {
		t.Errorf("%d records did not expire", next.Count(things))
	}
	if _, err := next.Receive(&whole, always); err != nil || next.Count(things) != 0 {
		t.Errorf("a late copy brought back %d records: %v", next.Count(things), err)
	}
}

func TestResetTakesBackAParcelThatDidNotArrive(t *testing.T) {
	old, next, _, _, _ := released(t)
	whole, slots := old.Outgoing().Pack(), old.Vouched()
	slots.Era++
	for _, h := range []*Home{old, next} {
		h.Reset(slots, 1000, 1, always)
	}
	if _, err := next.Receive(&whole, always); err != nil || old.Count(things) != 500 || next.Count(things) != 0 || old.Outgoing() != nil {
		t.Errorf("the homes have %d and %d records: %v", old.Count(things), next.Count(things), err)
	}
}

func TestAboveRaisesVersions(t *testing.T) {
	w := write(1, put("a", 1))
	w.Above = 900
	if got := everything(roomy).Write(w).Results[0].Version; got != 901 {
		t.Errorf("got version %d", got)
	}
}

func TestLargeRecordsMakeShortRuns(t *testing.T) {
	for size, want := range map[int]bool{1: true, 5000: false} {
		h := everything(roomy)
		for i := range 3000 {
			h.Write(&Write{Collection: things, Key: Key{byte(i), byte(i >> 8)}, Ops: []Op{{Verb: Put, Record: record.New(fmt.Sprint(i), nil, strings.Repeat("x", size))}}})
			h.Delivered(0, math.MaxUint64)
		}
		if h.Release(growing, 400); (h.Slots().Done == 512+longestRun) != want {
			t.Errorf("with records of %d bytes, the run ends at %d", size, h.Slots().Done)
		}
	}
}
