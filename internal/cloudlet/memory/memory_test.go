package memory

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

const unit = 1000 // bytes of each block, with its key and overhead

func blockOf(key string) block.Block {
	return block.Block{Key: key, Data: make([]byte, unit-overhead-len(key))}
}

func held(m *Memory) string { return strings.Join(slices.Sorted(maps.Keys(m.blocks)), "") }

func keysOf(blocks []block.Block) (keys string) {
	for _, b := range blocks {
		keys += b.Key
	}
	return keys
}

func TestTheLeastRecentlyUsedGoesFirst(t *testing.T) {
	m := New(3 * unit)
	for _, key := range []string{"a", "b", "c"} {
		m.Keep(blockOf(key))
	}
	m.Block("a")
	m.Keep(blockOf("d"))
	if held(m) != "acd" {
		t.Errorf("it holds %s", held(m))
	}
	m.SetItem("i", Item{Value: blockOf("i").Data, CAS: 1})
	if held(m) != "ad" || m.Usage().Evictions != 2 {
		t.Errorf("beside an item, it holds %s, after %d evictions", held(m), m.Usage().Evictions)
	}
}

func TestWhatNobodyAskedForPushesNothingOut(t *testing.T) {
	m := New(3 * unit)
	m.Keep(blockOf("a"))
	for _, key := range []string{"x", "y", "z"} {
		m.Offer(blockOf(key))
	}
	m.Block("y")
	m.Keep(blockOf("b"))
	if held(m) != "aby" {
		t.Errorf("it holds %s", held(m))
	}
}

func TestDirtyBlocksLeaveColdestFirstUnlessHurried(t *testing.T) {
	m := New(8 * unit)
	for _, key := range []string{"a", "b", "c", "d"} {
		m.Write(blockOf(key))
	}
	if m.Write(blockOf("e")) {
		t.Error("over half of the budget is dirty")
	}
	m.Hurry([]string{"c"})
	failed := m.Take(2, math.MaxInt)
	if m.Drop([]string{"a"}) {
		t.Error("a block was dropped on its way out")
	}
	m.Written(failed, false)
	if first, then := keysOf(failed), keysOf(m.Take(9, math.MaxInt)); first != "ca" || then != "bdca" {
		t.Errorf("they left as %s, and then as %s", first, then)
	}
}

func TestNoHistoryPassesTheBudgetOrLosesADirtyBlock(t *testing.T) {
	const budget = 10 * unit
	m, random := New(budget), rand.New(rand.NewPCG(1, 2))
	dirty, out := map[string]bool{}, []block.Block(nil)
	for range 50_000 {
		b := block.Block{Key: strconv.Itoa(random.IntN(30)), Data: make([]byte, random.IntN(1+random.IntN(3)*random.IntN(6*unit)))}
		switch random.IntN(7) {
		case 0:
			m.Keep(b)
		case 1:
			m.Offer(b)
		case 2:
			m.SetItem(b.Key, Item{Value: b.Data, CAS: 1})
		case 3:
			if m.Write(b) {
				dirty[b.Key] = true
			}
		case 4:
			if m.Drop([]string{b.Key}) {
				delete(dirty, b.Key)
			}
		case 5:
			out = append(out, m.Take(2, unit)...)
		default:
			durably := random.IntN(3) == 0
			for _, b := range out {
				dirty[b.Key] = !durably
			}
			m.Written(out, durably)
			out = nil
		}
		var bytes int64
		for _, e := range slices.Concat(slices.Collect(maps.Values(m.blocks)), slices.Collect(maps.Values(m.items))) {
			bytes += e.size()
		}
		if u := m.Usage(); u.Bytes != bytes || bytes > budget || u.DirtyBytes > budget/2 {
			t.Fatalf("it holds %d bytes, and says %+v", bytes, u)
		}
		for key, is := range dirty {
			if m.AnyDirty([]string{key}) != is {
				t.Fatalf("block %s should be dirty: %v", key, is)
			}
		}
	}
}
