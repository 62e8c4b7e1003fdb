package items

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

func TestChangesAreAtomicAcrossServers(t *testing.T) {
	f := start(t)
	f.a.set("counted", "0")
	f.a.set("swapped", "0")
	const each = 40
	var clients sync.WaitGroup
	for _, s := range slices.Concat(f.all(), f.all()) {
		clients.Go(func() {
			for range each {
				s.do(Change{Verb: Increment, Key: "counted", Delta: 1})
				for swapped := false; !swapped; {
					old := s.read("swapped")[0]
					n, _ := ParseNumber(old.Value)
					swapped = s.do(Change{Verb: Swap, Key: "swapped", CAS: old.CAS, Value: strconv.AppendUint(nil, n+1, 10)}).Outcome != Changed
				}
			}
		})
	}
	clients.Wait()
	want("counted", fmt.Sprint(6*each), f.all()...)
	want("swapped", fmt.Sprint(6*each), f.all()...)
	if copies := f.a.holds() + f.b.holds() + f.c.holds(); copies != 2 {
		t.Errorf("two items have %d copies", copies)
	}
}

func TestGetMakesOneCallForEachOwner(t *testing.T) {
	f := start(t)
	keys := make([]string, 60)
	for i := range keys {
		if keys[i] = fmt.Sprint("key-", i); i%2 == 0 {
			f.b.set(keys[i], keys[i])
		}
	}
	found := f.a.read(keys...)
	for i, key := range keys {
		if it := found[i]; it.Exists() != (i%2 == 0) || it.Exists() && string(it.Value) != key {
			t.Errorf("%s is %q", key, it.Value)
		}
	}
	for _, s := range f.all() {
		if n := s.reads.Load(); n != 1 {
			t.Errorf("%s was asked %d times", s.id, n)
		}
	}
}

func TestAnswersAreBounded(t *testing.T) {
	f := start(t)
	large, small := f.keyOf("bca"), f.keyOf("cab")
	f.a.set(large, strings.Repeat("x", MaxValue))
	for _, keys := range [][]string{slices.Repeat([]string{large}, 9), append([]string{large, large}, slices.Repeat([]string{small}, 99)...)} {
		for _, s := range f.all()[:2] {
			if n := len(s.read(keys...)); n < 1 || n*MaxValue > MaxAnswer {
				t.Errorf("%s answers %d of %d keys", s.id, n, len(keys))
			}
		}
	}
}

func TestGetsThatHoldAnswersAreLimited(t *testing.T) {
	f := start(t)
	keys := []string{f.keyOf("bca"), f.keyOf("cab")}
	for range cap(f.a.gathering) {
		f.a.gathering <- struct{}{}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := f.a.Get(ctx, Query{Keys: [][]byte{[]byte(keys[0]), []byte(keys[1])}}, nil); !api.Is(err, api.Overloaded) {
		t.Errorf("got %v", err)
	}
	f.a.read(keys[0])
	<-f.a.gathering
	f.a.read(keys...)
	f.a.read(keys...)
}

func TestCASValuesDifferBetweenServersAndRuns(t *testing.T) {
	f := start(t)
	seen := map[uint64]bool{}
	for _, s := range append(f.all(), f.add("a")) {
		key := f.keyOf(map[string]string{"a": "abc", "b": "bca", "c": "cab"}[s.id])
		s.set(key, "x")
		seen[s.read(key)[0].CAS] = true
	}
	if len(seen) != 4 {
		t.Errorf("the first items of four servers have the CAS values %v", seen)
	}
}

func TestItemsExpire(t *testing.T) {
	f := start(t)
	const life = 50 * time.Millisecond
	brief, touched, read, saved := f.keyOf("abc"), f.keyOf("bac"), f.keyOf("bca"), f.keyOf("cab")
	f.a.do(Change{Verb: Set, Key: saved, Value: []byte("x"), Life: time.Hour})
	f.a.set(touched, "x")
	f.a.set(read, "x")
	began := time.Now()
	f.c.do(Change{Verb: Set, Key: brief, Value: []byte("x"), Life: life})
	f.c.do(Change{Verb: Touch, Key: touched, Life: life})
	if _, err := f.c.Get(t.Context(), Query{Keys: [][]byte{[]byte(read)}, Touch: true, Life: life}, nil); err != nil {
		t.Fatal(err)
	}
	eventually(t, "an item expire", func() bool { return !f.b.read(brief)[0].Exists() })
	if lived := time.Since(began); lived < life {
		t.Errorf("it lived for %v", lived)
	}
	eventually(t, "those swept out that nobody asks for", func() bool {
		f.b.shelf.sweep()
		return f.b.holds() == 0
	})
	want(saved, "x", f.a)
}

func TestItemsAndBlocksShareOneOrder(t *testing.T) {
	f := start(t)
	m, key := f.a.shelf.memory, f.keyOf("abc")
	keep := func(key string) { m.Keep(block.Block{Key: key, Data: make([]byte, 6<<20)}) }
	has := func(key string) bool { data, _ := m.Block(key); return len(data) == 6<<20 }
	f.a.set(key, "item")
	keep(key)
	want(key, "item", f.a)
	keep("second")
	keep("third")
	if want(key, "item", f.a); has(key) {
		t.Error("the block that was used least recently is still there")
	}
	for _, other := range []string{"fourth", "fifth", "sixth"} {
		keep(other)
	}
	want(key, "", f.a)
	f.a.set(key, "item")
	if err := f.b.Flush(t.Context(), 0); err != nil {
		t.Fatal(err)
	}
	if eventually(t, "the room given back", func() bool { return f.a.holds() == 0 }); !has("sixth") {
		t.Error("a flush dropped a block")
	}
}

func TestFlushCanWait(t *testing.T) {
	f := start(t)
	key := f.keyOf("bca")
	f.a.set(key, "x")
	for _, after := range []time.Duration{time.Hour, 20 * time.Millisecond} {
		want(key, "x", f.c)
		if err := f.a.Flush(t.Context(), after); err != nil {
			t.Fatal(err)
		}
	}
	eventually(t, "the flush", func() bool { return !f.c.read(key)[0].Exists() })
	f.a.set(key, "y")
	want(key, "y", f.c)
}
