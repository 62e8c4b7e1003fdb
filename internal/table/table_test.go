package table

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// twin is a table and the map that it must equal.
type twin struct {
	*Table
	model map[string]record.Record
}

func (w twin) change(rng *rand.Rand, id string, filling bool) {
	if filling != (rng.IntN(10) > 0) {
		delete(w.model, id)
		w.Delete(id)
		return
	}
	size := []int{0, 40, maxPacked - 10, 3 * maxPacked}[rng.IntN(4)] + rng.IntN(10)
	w.model[id] = record.New(id, nil, strings.Repeat(string(rune('a'+rng.IntN(26))), size))
	w.Put(w.model[id])
}

func (w twin) check(t *testing.T, id string) {
	t.Helper()
	if got := w.Get(id); got != w.model[id] || w.Len() != len(w.model) {
		t.Fatalf("of %d records %s is %q, want %q of %d", w.Len(), id, got, w.model[id], len(w.model))
	}
}

func sameRecords(rows *Rows, model map[string]record.Record) bool {
	return slices.Equal(slices.Sorted(rows.All()), slices.Sorted(maps.Values(model)))
}

func TestTablesEqualMapsThroughViewsAndClones(t *testing.T) {
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 0))
		ids, twins := 1<<seed, []twin{{new(Table), map[string]record.Record{}}}
		views := map[*Rows]map[string]record.Record{}
		for step := range 9000 {
			w, id := twins[rng.IntN(len(twins))], strconv.Itoa(rng.IntN(ids))
			w.change(rng, id, step/3000 != 1)
			w.check(t, id)
			w.check(t, strconv.Itoa(rng.IntN(ids)))
			switch {
			case step%2500 == 2000:
				twins = append(twins, twin{w.Clone(), maps.Clone(w.model)})
			case step%700 == 0:
				views[w.View()] = maps.Clone(w.model)
			}
		}
		for _, w := range twins {
			views[w.Rows()] = w.model
		}
		for rows, model := range views {
			if !sameRecords(rows, model) {
				t.Fatalf("seed %d: %d rows differ from the %d records that they were", seed, rows.Len(), len(model))
			}
		}
	}
}

func numbered(n int) record.Record {
	return record.New("dev"+strconv.Itoa(n), nil, strings.Repeat("x", 45))
}

func TestSlotYieldsItsRecords(t *testing.T) {
	var table Table
	want := make([][]record.Record, regions.Slots)
	for i := range 5000 {
		r := numbered(i)
		table.Put(r)
		slot := regions.Slot(regions.Hash(r.ID()))
		want[slot] = append(want[slot], r)
	}
	for slot := range want {
		if got := slices.Sorted(table.Slot(slot)); !slices.Equal(got, slices.Sorted(slices.Values(want[slot]))) {
			t.Fatalf("slot %d has %q, want %q", slot, got, want[slot])
		}
	}
}

func TestObserverCanFollowTheRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	w, copied := twin{new(Table), map[string]record.Record{}}, map[uint32]record.Record{}
	agree := func(rows *Rows) {
		maps.DeleteFunc(copied, func(_ uint32, r record.Record) bool { return r == "" })
		for row := range uint32(max(rows.Len(), len(copied))) {
			if int(row) >= rows.Len() || rows.At(row) != copied[row] {
				t.Fatalf("row %d of %d is not %q", row, rows.Len(), copied[row])
			}
		}
	}
	w.Observe(func(rows *Rows, changes []Change) {
		for _, c := range changes {
			if copied[c.Row] != c.Old {
				t.Fatalf("row %d was %q, not %q", c.Row, copied[c.Row], c.Old)
			}
			copied[c.Row] = c.New
		}
		agree(rows)
	})
	for step := range 3000 {
		if w.change(rng, strconv.Itoa(rng.IntN(300)), step < 2000); step%101 == 0 {
			w.Flush()
			agree(w.Rows())
		}
	}
}

func TestWarmTakesAnyIDs(t *testing.T) {
	var table Table
	for i := range 2 * warmFrom {
		table.Put(numbered(i))
	}
	for i := range warmFrom - 1 {
		table.Delete(numbered(i).ID())
	}
	for from := 0; from < 3*warmFrom; from += Batch {
		table.Warm(Batch, func(i int) string { return numbered(from + i).ID() })
	}
	if got := table.Get(numbered(warmFrom).ID()); got != numbered(warmFrom) {
		t.Errorf("got %q", got)
	}
}

func (t *Table) bytes() (n int) {
	for _, p := range t.rows.pages {
		n += p.open.Cap() + 4*pageRows
	}
	for i := range t.slots {
		n += 8 * len(t.slots[i].entries)
	}
	return n + 64*cap(t.rows.pages)
}

func TestMemoryFollowsTheRecords(t *testing.T) {
	const n = 50_000
	var table Table
	check := func(when string, bytesEach int) {
		t.Helper()
		if got := table.bytes() / table.Len(); got > bytesEach {
			t.Errorf("%s: %d bytes for each record of %d, want at most %d", when, got, len(numbered(n)), bytesEach)
		}
	}
	for i := range n {
		table.Put(numbered(i))
	}
	check("filled", 95)
	for range 3 * n {
		table.Put(numbered(rand.IntN(n)))
	}
	check("updated", 95)
	for i := range n - 10 {
		table.Delete(numbered(i).ID())
	}
	check("emptied", 500)
}
