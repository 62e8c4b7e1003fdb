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
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/table"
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
	// void is the epoch up to which maps put nothing here, being from before the
	// region or its Reset.
	void uint64
}

// source is what the region knows of one home's feed.
type source struct {
	applied    uint64
	departures []feed.Queue // by destination
}

type collection struct {
	epochs
	records *table.Table
	index   *edgeindex.Index // over records
	lent    bool             // the home writes to records, so its feed need not be applied
	// moves holds the latest feed.Moves of each home. Each is replaced, never
	// changed, so replies share them.
	moves []layout.Positions
}

// epochs says which maps a region can answer for.
type epochs struct {
	// Current is the oldest map that searches may use.
	Current regions.Map
	// Filled is the newest epoch whose records have all arrived.
	Filled uint64
	// Sole is the one epoch that assigns every record to this region, or 0 while
	// there are records of two.
	Sole uint64
	// Marks counts the homes that have finished the step under way. No home
	// begins a step before every region has had them all finish the last.
	Marks int
}

// New returns the empty region of a group.
func New(birth layout.Birth, limits Limits) *Region {
	r := &Region{group: birth.Group, limits: limits, collections: make(map[uint64]*collection), void: birth.Survivors.Through}
	for home, position := range birth.Positions {
		r.source(home).applied = position
	}
	return r
}

// Reset empties the region, for k homes to fill again from past a position, under
// maps from past an epoch.
func (r *Region) Reset(k int, position, epoch uint64) {
	clear(r.collections)
	r.void = epoch
	for home := range k {
		*r.source(home) = source{applied: position}
	}
}

func (r *Region) source(home int) *source {
	for len(r.sources) <= home {
		r.sources = append(r.sources, source{})
	}
	return &r.sources[home]
}

// Applied returns how far the region has come in a home's feed.
func (r *Region) Applied(home int) uint64 {
	if home < len(r.sources) {
		return r.sources[home].applied
	}
	return 0
}

// view returns a collection, or the empty one that it starts as.
func (r *Region) view(id uint64) *collection {
	if c := r.collections[id]; c != nil {
		return c
	}
	first := layout.FirstMap(id)
	c := &collection{epochs: epochs{Current: first, Filled: first.Epoch(), Sole: first.Epoch()}}
	c.use(new(table.Table))
	return c
}

func (c *collection) use(records *table.Table) {
	c.records, c.index = records, edgeindex.Over(records)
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
	src := r.source(b.Home)
	if b.After > src.applied {
		return src.applied // applying it would leave a gap
	}
	before := src.applied
	for items := range slices.Chunk(b.Items, table.Batch) {
		r.warm(items)
		for _, it := range items {
			if it.Position <= src.applied {
				continue
			}
			src.applied = it.Position
			if it.Collection != 0 && live(it.Collection) {
				r.open(it.Collection).apply(it)
				src.noteExits(it)
			}
		}
	}
	r.flush(b.Items)
	if src.applied == before {
		return before
	}
	for _, m := range b.Moves {
		if c := r.collections[m.Collection]; c != nil {
			for len(c.moves) <= b.Home {
				c.moves = append(c.moves, nil)
			}
			c.moves[b.Home] = m.Last
		}
	}
	// A departure that has yet to arrive is kept, whatever it weighs: any search
	// may need it, and the home's outbox bounds how many there are.
	for to := range src.departures {
		src.departures[to].Shrink(r.limits.Departures/(len(r.sources)*len(src.departures)), b.Confirmed.At(to))
	}
	return src.applied
}

// warm readies the first collection of some items, which is usually that of all.
func (r *Region) warm(items []feed.Item) {
	if c := r.collections[items[0].Collection]; c != nil && !c.lent {
		c.records.Warm(len(items), func(i int) string {
			if items[i].Record == "" {
				return ""
			}
			return items[i].Record.ID()
		})
	}
}

// flush brings the indexes of the items' collections up to date.
func (r *Region) flush(items []feed.Item) {
	for i := range items {
		if id := items[i].Collection; i == 0 || id != items[i-1].Collection {
			if c := r.collections[id]; c != nil {
				c.records.Flush()
			}
		}
	}
}

func (c *collection) apply(it feed.Item) {
	switch it.Kind {
	case feed.Put:
		if !c.lent {
			c.records.Put(it.Record)
		}
	case feed.Remove:
		if !c.lent {
			c.records.Delete(it.Record.ID())
		}
	case feed.Begun:
		c.Sole = 0
	case feed.Filled:
		c.count(it, &c.Filled)
	case feed.Swept:
		c.count(it, &c.Sole)
	}
}

// count notes a home's marker, and with the last sets the epoch of its step.
func (c *collection) count(marker feed.Item, epoch *uint64) {
	if c.Marks++; c.Marks == marker.Homes {
		c.Marks, *epoch = 0, marker.Epoch
	}
}

func (src *source) noteExits(it feed.Item) {
	for i, exit := range it.Exits {
		for len(src.departures) <= exit.To {
			src.departures = append(src.departures, feed.Queue{})
		}
		if i == 0 || exit.To != it.Exits[i-1].To {
			it.Record = it.Record.Clone() // or it would keep its whole batch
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

// Records returns each collection's records. It copies none.
func (r *Region) Records() map[uint64]*table.Rows {
	all := make(map[uint64]*table.Rows, len(r.collections))
	for id, c := range r.collections {
		all[id] = c.records.View()
	}
	return all
}

// Lend returns a collection's table, for the group's own home to keep the records
// in. Until Reclaim, only that home may feed it, and must make each change itself.
func (r *Region) Lend(collection uint64) *table.Table {
	c := r.open(collection)
	c.lent = true
	return c.records
}

// Reclaim ends a loan.
func (r *Region) Reclaim(collection uint64) { r.open(collection).lent = false }

// Lent reports whether a collection's table is.
func (r *Region) Lent(collection uint64) bool {
	c := r.collections[collection]
	return c != nil && c.lent
}

// Loans returns the collections whose tables are lent.
func (r *Region) Loans() (lent []uint64) {
	for id, c := range r.collections {
		if c.lent {
			lent = append(lent, id)
		}
	}
	return lent
}

// Filled reports whether every home has sent all that a map puts here.
func (r *Region) Filled(collection, epoch uint64) bool {
	return r.view(collection).Filled >= epoch
}

// Swept reports whether the region holds nothing from before a map.
func (r *Region) Swept(collection, epoch uint64) bool {
	return r.view(collection).Sole >= epoch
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
	if c.Sole == m.Epoch() {
		return nil
	}
	return func(rec record.Record) bool { return feed.Locate(m, rec, regions.Hash(rec.ID())) == r.group }
}
