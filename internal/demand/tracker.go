// Package demand is what each server knows of the load on a collection.
//
// A [Tracker] counts every touch of the last few seconds by region, and keeps
// a sample of them in quantile summaries. The planner gathers a [Report] from
// each server, merges them, and asks whether the cuts should move. Time is
// passed in, and nothing here starts a goroutine.
package demand

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

// Window is how far back demand is remembered. It is measured in time and not
// in touches, so that a quiet server's old touches cannot outvote a busy one's.
const Window = 5 * time.Second

const (
	blockCount = 10
	blockSpan  = Window / blockCount
)

// View says how to place records.
type View struct {
	// Map is for the counts by region, which restart with each new epoch.
	Map regions.Map
	// Axis is for the summaries, which restart when it changes. None are kept
	// without HasAxis.
	Axis    record.Attr
	HasAxis bool
}

func (v View) sameAxis(other View) bool {
	return v.HasAxis == other.HasAxis && (!v.HasAxis || v.Axis == other.Axis)
}

// Tracker follows one collection on one server. It is safe for concurrent use.
// Callers may lag behind one another, so a View with an older map than one
// already seen restarts nothing.
type Tracker struct {
	mu     sync.Mutex
	view   View              // the newest seen
	tick   int64             // the open block's number, in blockSpans since 1970
	blocks [blockCount]block // by age; the first is open
	random *rand.Rand
	points []regions.Point // scratch
}

// block is the demand of one blockSpan.
type block struct {
	touches           partition.Touches
	demand            *partition.Demand
	updates, searches sampler
}

// NewTracker returns a tracker that has seen nothing.
func NewTracker() *Tracker {
	t := &Tracker{random: rand.New(rand.NewPCG(1, 2))} // samples need be fair, not secret
	t.restartSummaries()
	return t
}

// Updated observes a batch of writes.
func (t *Tracker) Updated(now time.Time, v View, changes []record.Change) {
	t.mu.Lock()
	defer t.mu.Unlock()
	open := t.advance(now, v)
	countUpdates(open.touches, t.view.Map, changes)
	if !t.view.HasAxis {
		return
	}
	stride := open.updates.stride(len(changes))
	for change := range sample(changes, stride, t.random) {
		t.points = appendPoint(appendPoint(t.points[:0], t.view.Axis, change.Old), t.view.Axis, change.New)
		open.demand.Update(uint64(stride), t.points...)
	}
}

// Searched observes one region's part of one search. Each part counts as an
// operation towards ρ, since a region cannot tell how many others were read.
func (t *Tracker) Searched(now time.Time, v View, region int, returned []record.Record) {
	t.mu.Lock()
	defer t.mu.Unlock()
	open := t.advance(now, v)
	if v.Map.Epoch() == t.view.Map.Epoch() && region >= 0 && region < t.view.Map.Regions() {
		open.touches.Search(region, len(returned))
	}
	if !t.view.HasAxis {
		return
	}
	stride := open.searches.stride(len(returned))
	t.points = t.points[:0]
	for r := range sample(returned, stride, t.random) {
		t.points = appendPoint(t.points, t.view.Axis, r)
	}
	open.demand.Search(uint64(stride), t.points...)
}

// Report returns what the tracker knows. Only with summaries, which cost far
// more than the counts to make and to send, can a report plan.
func (t *Tracker) Report(now time.Time, v View, withSummaries bool) Report {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.advance(now, v)
	earlier, recent := t.blocks[blockCount/2:], t.blocks[:blockCount/2]

	r := newReport(v.Map.Epoch(), v.Map.Regions())
	if v.Map.Epoch() == t.view.Map.Epoch() {
		for _, b := range t.blocks {
			r.touches().Add(b.touches)
		}
	}
	if withSummaries && v.HasAxis && v.sameAxis(t.view) {
		r.Axis, r.Earlier, r.Recent = v.Axis, mergeBlocks(earlier), mergeBlocks(recent)
	}
	return r
}

func mergeBlocks(blocks []block) *partition.Demand {
	demands := make([]*partition.Demand, len(blocks))
	for i, b := range blocks {
		demands[i] = b.demand
	}
	merged, _ := partition.Merge(demands...) // no server sees 2⁵³ touches in a Window
	return merged
}

// advance brings the tracker up to now and v, and returns the open block.
func (t *Tracker) advance(now time.Time, v View) *block {
	if old := t.view; v.Map.Epoch() >= old.Map.Epoch() {
		t.view = v
		if v.Map.Epoch() != old.Map.Epoch() || v.Map.Regions() != old.Map.Regions() {
			t.restartCounts()
		}
		if !v.sameAxis(old) {
			t.restartSummaries()
		}
	}
	tick := now.UnixMilli() / blockSpan.Milliseconds()
	// A time a little in the past is a caller that waited for the lock. One
	// from before the window means that the clock was set back.
	if passed := tick - t.tick; passed > 0 || passed <= -blockCount {
		for range min(max(passed, -passed), blockCount) {
			t.closeBlock()
		}
		t.tick = tick
	}
	return &t.blocks[0]
}

func (t *Tracker) closeBlock() {
	copy(t.blocks[1:], t.blocks[:])
	t.blocks[0] = block{touches: partition.NewTouches(t.view.Map.Regions()), demand: new(partition.Demand)}
}

func (t *Tracker) restartCounts() {
	for i := range t.blocks {
		t.blocks[i].touches = partition.NewTouches(t.view.Map.Regions())
	}
}

func (t *Tracker) restartSummaries() {
	for i, b := range t.blocks {
		t.blocks[i] = block{touches: b.touches, demand: new(partition.Demand)}
	}
}

func countUpdates(touches partition.Touches, m regions.Map, changes []record.Change) {
	if m.Regions() == 0 {
		return
	}
	axis, cut := m.Axis()
	locate := func(r record.Record) int {
		switch {
		case r == "":
			return partition.Nowhere
		case cut:
			return m.Locate(pointOf(record.Attr(axis), r))
		case m.Regions() > 1:
			return m.Locate(regions.Point{Hash: regions.Hash(r.ID())})
		}
		return 0
	}
	for _, change := range changes {
		touches.Update(locate(change.Old), locate(change.New))
	}
}
