package edgeindex

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/index"
	"github.com/parterre-kv/parterre/internal/table"
)

// tuning holds the thresholds that tests shrink.
type tuning struct {
	leafSize int
	maxTrees int
	cheap    int   // work, in records read, that is not worth a tree to save
	apart    int   // rows past which a scan lets writes go on
	minIdle  int64 // ticks for which even a small collection keeps an unused tree
}

const (
	maxWishes = 64
	// maxViews bounds the scans that run beside writes, as each may come to hold a
	// copy of the records.
	maxViews = 2
)

// forest decides which trees exist, by the rule for renting or buying: a tree
// is built when searches have wasted about what it costs to build, and dropped
// when writes have spent about as much on keeping it up unused.
type forest struct {
	tuning
	clock atomic.Int64            // ticks once for each search and each change to a row
	trees atomic.Pointer[[]*tree] // copied on change, since searches read it unlocked
	views atomic.Int32            // held by scans

	// mu guards wishes, and changes to trees by searches. It is held through a
	// build, so that searches that waste work wait for the tree and leave it the
	// processor. Others never take it. A build takes the caller's read lock again
	// under mu, so a search must release its hold before it waits for mu.
	mu     sync.Mutex
	wishes []wish
}

type tree struct {
	*index.Tree
	used atomic.Int64 // when it last served a search
}

// wish is the case for a tree that does not exist.
type wish struct {
	shape index.Shape
	since int64
	saved int // the work that the tree would have saved since
}

func (f *forest) all() []*tree {
	if trees := f.trees.Load(); trees != nil {
		return *trees
	}
	return nil
}

// takeView counts one more view, unless there are too many.
func (f *forest) takeView() bool {
	for n := f.views.Load(); n < maxViews; n = f.views.Load() {
		if f.views.CompareAndSwap(n, n+1) {
			return true
		}
	}
	return false
}

// find returns the tree of the given shape, or nil.
func (f *forest) find(shape index.Shape) *tree {
	for _, t := range f.all() {
		if *t.Shape() == shape {
			return t
		}
	}
	return nil
}

func (f *forest) drop(t *tree) {
	rest := slices.DeleteFunc(slices.Clone(f.all()), func(other *tree) bool { return other == t })
	f.trees.Store(&rest)
}

// replace brings the trees up to date with changes to the rows.
func (f *forest) replace(rows *table.Rows, changes []table.Change) {
	idle := f.clock.Add(int64(len(changes))) - max(f.minIdle, 4*int64(rows.Len()))
	for _, t := range f.all() {
		if t.used.Load() < idle {
			f.drop(t)
		} else {
			t.Replace(rows, changes)
		}
	}
}

// wish notes that a tree of the given shape would have saved a search some
// work, and builds it when the savings add up.
func (f *forest) wish(records *table.Table, shape index.Shape, saved int, h *hold) {
	h.regain()
	rows := records.Len()
	h.release()
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.find(shape) != nil {
		return
	}
	i := f.wishFor(shape)
	f.wishes[i].saved += saved
	w, full := f.wishes[i], len(f.all()) >= f.maxTrees
	price := rows * 3 / 2 // the second full scan
	if full {
		price = rows * 8
	}
	if w.saved < price {
		return
	}
	f.wishes = slices.Delete(f.wishes, i, i+1)
	h.regain() // Writes drop trees too.
	if full && len(f.all()) > 0 {
		// Only a tree that sat unused all the while gives way. So when searches
		// cycle through too many shapes, some keep their trees and the rest do
		// without, and nothing is built over and over.
		stalest := slices.MinFunc(f.all(), func(a, b *tree) int { return cmp.Compare(a.used.Load(), b.used.Load()) })
		if stalest.used.Load() >= w.since {
			return
		}
		f.drop(stalest)
	}
	f.plant(records, shape, h)
}

// wishFor returns the place in wishes of the given shape, for which the weakest
// wish may have to make room.
func (f *forest) wishFor(shape index.Shape) int {
	weakest := 0
	for i, w := range f.wishes {
		if w.shape == shape {
			return i
		}
		if w.saved < f.wishes[weakest].saved {
			weakest = i
		}
	}
	if len(f.wishes) == maxWishes {
		f.wishes = slices.Delete(f.wishes, weakest, weakest+1)
	}
	f.wishes = append(f.wishes, wish{shape: shape, since: f.clock.Load()})
	return len(f.wishes) - 1
}
