// Package region is the state machine that indexes records by value. It applies
// the homes' feeds, answers searches, and remembers where records have lately
// gone, so that a search can find one that it would otherwise miss in passing.
//
// It is deterministic and does no I/O. Methods that change it run alone; the
// others may run beside each other.
package region

import (
	"slices"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// Limits bounds a region.
type Limits struct {
	Departures int // bytes of departures kept after they have arrived, over all homes and destinations
	Page       int // bytes after which a reply is cut short
}

// Region is one group's share of every collection, by value.
type Region struct {
	group       int
	limits      Limits
	collections map[uint64]*collection
	sources     []source // by home
}

// source is what the region knows of one home's feed.
type source struct {
	applied    uint64
	departures []feed.Queue // by destination
}

type collection struct {
	epochs
	index *edgeindex.Index
	// moves holds the latest feed.Moves of each home. Each is replaced, never
	// changed, so replies share them.
	moves [][]uint64
}

// epochs says which maps a region can answer for.
type epochs struct {
	// Current is the oldest map that searches may use.
	Current regions.Map
	// Filled holds, by home, the newest epoch whose records have all arrived.
	Filled []uint64
	// Sole holds, by home, the one epoch that assigns every record from that
	// home to this region, or 0 while there are records of two.
	Sole []uint64
}

// New returns the empty region of one of k groups.
func New(group, k int, limits Limits) *Region {
	r := &Region{group: group, limits: limits, collections: make(map[uint64]*collection), sources: make([]source, k)}
	for home := range r.sources {
		r.sources[home].departures = make([]feed.Queue, k)
	}
	return r
}

// view returns a collection, or the empty one that it starts as. A
// collection's id is also its first epoch.
func (r *Region) view(id uint64) *collection {
	if c := r.collections[id]; c != nil {
		return c
	}
	k := len(r.sources)
	first := slices.Repeat([]uint64{id}, k)
	return &collection{epochs{regions.Uncut(id, k), first, slices.Clone(first)}, edgeindex.New(), slices.Repeat([][]uint64{make([]uint64, k)}, k)}
}

func (r *Region) open(id uint64) *collection {
	c := r.collections[id]
	if c == nil {
		c = r.view(id)
		r.collections[id] = c
	}
	return c
}

// Feed applies the items of b that are new, skipping those of collections that
// are not live, and returns the position reached in that home's feed.
func (r *Region) Feed(b *feed.Batch, live func(collection uint64) bool) uint64 {
	src := &r.sources[b.Home]
	if b.After > src.applied {
		return src.applied // applying it would leave a gap
	}
	before := src.applied
	for _, it := range b.Items {
		if it.Position <= src.applied {
			continue
		}
		src.applied = it.Position
		if live(it.Collection) {
			r.open(it.Collection).apply(b.Home, it)
			src.noteExits(it)
		}
	}
	if src.applied == before {
		return before
	}
	for _, m := range b.Moves {
		if c := r.collections[m.Collection]; c != nil {
			c.moves[b.Home] = m.Last
		}
	}
	// A departure that has yet to arrive is kept, whatever it weighs: any search
	// may need it, and the home's outbox bounds how many there are.
	for to, confirmed := range b.Confirmed {
		src.departures[to].Shrink(r.limits.Departures/(len(r.sources)*len(r.sources)), confirmed)
	}
	return src.applied
}

func (c *collection) apply(home int, it feed.Item) {
	switch it.Kind {
	case feed.Put:
		c.index.Put(it.Record)
	case feed.Remove:
		c.index.Delete(it.Record.ID())
	case feed.Begun:
		c.Sole[home] = 0
	case feed.Filled:
		c.Filled[home] = it.Epoch
	case feed.Swept:
		c.Sole[home] = it.Epoch
	}
}

func (src *source) noteExits(it feed.Item) {
	for i, exit := range it.Exits {
		if i == 0 || exit.To != it.Exits[i-1].To {
			src.departures[exit.To].Push(it)
		}
	}
}

// Len returns how many of a collection's records the region holds, under any map.
func (r *Region) Len(collection uint64) int {
	if c := r.collections[collection]; c != nil {
		return c.index.Len()
	}
	return 0
}

// Filled reports whether every home has sent all that a map puts here.
func (r *Region) Filled(collection, epoch uint64) bool {
	return slices.Min(r.view(collection).Filled) >= epoch
}

// Swept reports whether the region holds nothing from before a map.
func (r *Region) Swept(collection, epoch uint64) bool {
	return slices.Min(r.view(collection).Sole) >= epoch
}

// Retire makes the region refuse searches under maps older than current.
func (r *Region) Retire(collection uint64, current regions.Map) {
	if c := r.open(collection); current.Epoch() > c.Current.Epoch() {
		c.Current = current
	}
}

// Retain forgets every collection for which live is false.
func (r *Region) Retain(live func(collection uint64) bool) {
	for id := range r.collections {
		if !live(id) {
			delete(r.collections, id)
		}
	}
}

// assigned returns a test for the records that m puts in this region, or nil if
// that is all of them.
func (r *Region) assigned(c *collection, m regions.Map) func(record.Record) bool {
	if !slices.ContainsFunc(c.Sole, func(epoch uint64) bool { return epoch != m.Epoch() }) {
		return nil
	}
	return func(rec record.Record) bool { return feed.Locate(m, rec, regions.Hash(rec.ID())) == r.group }
}
