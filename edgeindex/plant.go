package edgeindex

import (
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/index"
	"github.com/parterre-kv/parterre/internal/table"
)

// hold is a search's hold on its caller's read lock, which it gives up for long work.
type hold struct {
	lock     sync.Locker // nil if it must be kept throughout
	released bool
}

func (h *hold) release() {
	if h.lock != nil && !h.released {
		h.lock.Unlock()
		h.released = true
	}
}

func (h *hold) regain() {
	if h.released {
		h.lock.Lock()
		h.released = false
	}
}

const (
	// A new tree catches up with writes at most maxRounds times without the lock,
	// and stops sooner if it was only fewChanges behind.
	maxRounds  = 6
	fewChanges = 256
)

// plant builds a tree. Writes go on meanwhile, if h lets them, and wait only while
// it takes in the last few. It returns with the lock held.
func (f *forest) plant(records *table.Table, shape index.Shape, h *hold) {
	look := func() *table.Rows {
		h.regain()
		if h.lock == nil {
			return records.Rows()
		}
		defer h.release()
		return records.View()
	}
	seen := look()
	t := &tree{Tree: index.Build(shape, seen, f.leafSize)}
	catchUp := func(now *table.Rows) int {
		changes := now.Since(seen)
		t.Replace(now, changes)
		seen = now
		return len(changes)
	}
	for range maxRounds {
		if catchUp(look()) <= fewChanges {
			break
		}
	}
	h.regain()
	catchUp(records.Rows())
	t.used.Store(f.clock.Load())
	trees := append(slices.Clone(f.all()), t)
	f.trees.Store(&trees)
}
