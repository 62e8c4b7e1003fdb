package edgeindex

import (
	"slices"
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
