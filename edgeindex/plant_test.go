package edgeindex

import (
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// busyLock runs writes whenever a search lets go of it.
type busyLock struct {
	t      *testing.T
	free   bool
	writes func()
	times  int
}

func (l *busyLock) Unlock() {
	if l.free {
		l.t.Fatal("unlocked twice")
	}
	l.free, l.times = true, l.times+1
	l.writes()
}

func (l *busyLock) Lock() {
	if !l.free {
		l.t.Fatal("locked twice")
	}
	l.free = false
}

func TestWritesGoOnWhileSearchesScanAndBuild(t *testing.T) {
	f := newFleet(5000, false, false)
	f.forest.apart = 1000
	lock := &busyLock{t: t, writes: func() {
		for i := range 2 * fewChanges {
			r := f.update()
			if f.Put(r); i%8 == 0 {
				f.Delete(r.ID())
			}
		}
	}}
	filter := must(fleetSchema.Filter("battery = 7"))
	matches := func() []Record {
		return slices.Sorted(slices.Values(slices.DeleteFunc(f.Records(), func(r Record) bool { return !filter.Match(r) })))
	}
	for search := range 4 {
		want, before := matches(), lock.times
		got, _ := f.Search(Query{Filter: filter, Lock: lock})
		if slices.Sort(got); !slices.Equal(got, want) || lock.free {
			t.Fatalf("search %d: %d records, want the %d that matched when it began; the lock is free: %v", search, len(got), len(want), lock.free)
		}
		if scanned := search < 2; scanned != (lock.times > before) {
			t.Errorf("search %d let go %d times", search, lock.times-before)
		}
	}
}

func TestOnlyAFewScansLetGo(t *testing.T) {
	f := newFleet(2000, false, false)
	f.forest.apart = 1000
	released := 0
	var scan func()
	scan = func() {
		lock := &busyLock{t: t, writes: func() {
			if released++; released <= maxViews {
				scan()
			}
		}}
		f.Count(Query{Lock: lock, Keep: func(Record) bool {
			if views := f.forest.views.Load(); views > maxViews {
				t.Fatalf("%d views are counted", views)
			}
			return true
		}})
	}
	for round := range 2 {
		released = 0
		if scan(); released != maxViews {
			t.Errorf("round %d: %d scans let go at once, want %d", round, released, maxViews)
		}
	}
}

func TestTreesGrowBesideRealWrites(t *testing.T) {
	f := newFleet(3000, false, false)
	f.forest.apart, f.forest.cheap, f.forest.minIdle = 1000, 64, 1<<60
	var mu sync.RWMutex
	var searching sync.WaitGroup
	var left atomic.Int32
	for _, text := range []string{"battery = 7", "speed < 0.3", "lat < 30.01"} {
		filter := must(fleetSchema.Filter(text))
		left.Add(1)
		searching.Go(func() {
			defer left.Add(-1)
			for range 10 {
				mu.RLock()
				want := len(slices.DeleteFunc(f.Records(), func(r Record) bool { return !filter.Match(r) }))
				got := f.Count(Query{Filter: filter, Lock: mu.RLocker()})
				if mu.RUnlock(); got != want {
					t.Errorf("%s: %d records, want %d", text, got, want)
				}
			}
		})
	}
	for left.Load() > 0 {
		mu.Lock()
		f.Put(f.update())
		mu.Unlock()
	}
	if searching.Wait(); len(f.forest.all()) == 0 {
		t.Error("no tree was built")
	}
}
