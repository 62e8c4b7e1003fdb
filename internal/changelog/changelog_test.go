package changelog

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/record"
)

func entry(position uint64, size int) Entry {
	return Entry{Position: position, New: record.New("a", nil, strings.Repeat("x", size))}
}

func never() bool { return false }

// From any position, a log gives every later entry or says that it cannot. That
// includes the position at which it was last trimmed.
func TestALogSkipsNothingOrSaysSo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		budget := rapid.SampledFrom([]int{0, 500, 150_000}).Draw(t, "budget")
		logs, all := New(budget, 0), make([][]Entry, 3)
		twin := New(budget, 0)
		for position := range rapid.Uint64Range(0, 60).Draw(t, "entries") {
			c, e := rapid.Uint64Range(0, 2).Draw(t, "collection"), entry(position+1, rapid.SampledFrom([]int{0, 0, 90, 20_000}).Draw(t, "size"))
			if rapid.Bool().Draw(t, "restart") {
				saved := twin.Save()
				twin = New(budget, 0)
				twin.Restore(saved)
			}
			logs.Append(c, e)
			twin.Append(c, e)
			all[c] = append(all[c], e)
		}
		if !reflect.DeepEqual(logs.Save(), twin.Save()) {
			t.Fatal("a restart changed what is trimmed")
		}
		kept := 0
		for c, entries := range all {
			var head, longest uint64
			if len(entries) > 0 {
				head = entries[len(entries)-1].Position
			}
			for after := range head + 1 {
				page := logs.After(uint64(c), after).Page(nil, 1<<30, never)
				want := slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool { return e.Position <= after })
				if page.Through != head || !page.Trimmed && !slices.Equal(page.Entries, want) || page.Trimmed && len(want) == 0 {
					t.Fatalf("after %d of %d, got %d entries through %d, trimmed: %v", after, head, len(page.Entries), page.Through, page.Trimmed)
				}
				var weight uint64
				for _, e := range page.Entries {
					weight += uint64(e.Weight())
				}
				longest = max(longest, weight)
			}
			kept += int(longest)
		}
		if kept > budget || kept != logs.weight {
			t.Fatalf("%d bytes can be read, %d are counted, and the budget is %d", kept, logs.weight, budget)
		}
	})
}

func TestABusyCollectionCostsAQuietOneNothing(t *testing.T) {
	const quiet, busy, next = 1, 2, 3
	logs := New(100_000, 0)
	logs.Append(quiet, entry(1, 1000))
	for position := uint64(2); position < 10_000; position++ {
		logs.Append(busy, entry(position, 100))
	}
	if logs.After(quiet, 0).Trimmed() || !logs.After(busy, 0).Trimmed() || logs.After(busy, 9500).Trimmed() {
		t.Error("the wrong entries were trimmed")
	}
	logs.Retain(func(collection uint64) bool { return collection != busy })
	if logs.Append(next, entry(10_000, 60_000)); logs.After(next, 0).Trimmed() {
		t.Error("a log that was forgotten still takes room")
	}
}

func TestAPageEndsAtItsLimitOrWhenStopped(t *testing.T) {
	logs := New(1<<20, 0)
	for position := range uint64(5) {
		logs.Append(1, entry(position+1, 1000))
	}
	tail := logs.After(1, 1)
	logs.Append(1, entry(6, 0))
	for want, page := range map[uint64]Page{2: tail.Page(nil, 1<<20, func() bool { return true }), 3: tail.Page(nil, 2000, never), 5: tail.Page(nil, 1<<20, never)} {
		if page.Through != want || len(page.Entries) != int(want-1) {
			t.Errorf("got %d entries through %d, want all through %d", len(page.Entries), page.Through, want)
		}
	}
}
