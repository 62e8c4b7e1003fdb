package table

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/parterre-kv/parterre/internal/record"
)

const slotBytes = 17

func numbered(n int) record.Record { return record.New("dev"+strconv.Itoa(n), nil, "") }

func TestTableEqualsMap(t *testing.T) {
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var table Table
		model := map[string]record.Record{}
		ids := 1 << rng.IntN(11)
		for step := range 6000 {
			id := strconv.Itoa(rng.IntN(ids))
			want := model[id]
			if got := table.Get(id); got != want {
				t.Fatalf("seed %d, step %d: Get(%s) = %q, want %q", seed, step, id, got, want)
			}
			var old record.Record
			if filling := step/2000 != 1; filling == (rng.IntN(10) > 0) {
				model[id] = record.New(id, nil, strconv.Itoa(step))
				old = table.Put(model[id])
			} else {
				delete(model, id)
				old = table.Delete(id)
			}
			if old != want || table.Len() != len(model) {
				t.Fatalf("seed %d, step %d: displaced %q leaving %d, want %q leaving %d", seed, step, old, table.Len(), want, len(model))
			}
		}
		if got, want := slices.Sorted(table.All()), slices.Sorted(maps.Values(model)); !slices.Equal(got, want) {
			t.Fatalf("seed %d: All yields %q, want %q", seed, got, want)
		}
	}
}

func TestMemoryFollowsTheRecords(t *testing.T) {
	const n = 20_000
	var table Table
	check := func(when string, bytesEach int) {
		t.Helper()
		if got := len(table.tags) * slotBytes; got > (table.Len()+2)*bytesEach {
			t.Fatalf("%s: %d bytes for %d records, want at most %d each", when, got, table.Len(), bytesEach)
		}
	}
	for i := range n {
		table.Put(numbered(i))
		check("growing", 30)
	}
	for i := range 3 * n {
		table.Delete(numbered(i).ID())
		table.Put(numbered(n + i))
		check("turning over", 30)
	}
	for i := range n {
		table.Delete(numbered(3*n + i).ID())
		check("emptying", 4*slotBytes)
	}
	if table.tags != nil || table.records != nil {
		t.Error("an emptied table keeps its slots")
	}
}

func TestCopyingInOrderDoesNotPileUp(t *testing.T) {
	var from, to Table
	for i := range 20_000 {
		from.Put(numbered(i))
	}
	for r := range from.All() {
		if to.Put(r); to.Len() == 5000 {
			break
		}
	}
	probes := 0
	for r := range to.All() {
		home, _ := to.home(r.ID())
		slot, _ := to.find(r.ID())
		probes += (slot - home + len(to.tags)) % len(to.tags)
	}
	if mean := probes / to.Len(); mean > 50 {
		t.Errorf("records lie %d slots from home on average", mean)
	}
}

func BenchmarkReplace(b *testing.B) {
	var tables [1024]Table
	records := make([]record.Record, 1_000_000)
	for i := range records {
		records[i] = numbered(i)
		tables[i%len(tables)].Put(records[i])
	}
	for b.Loop() {
		i := rand.IntN(len(records))
		tables[i%len(tables)].Put(records[i])
	}
}
