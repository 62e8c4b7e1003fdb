// Package home is the state machine that owns records by id. Conditions, request
// keys and expiry are settled here, and each change is logged for watches and
// queued for the regions that it concerns.
//
// It is deterministic and does no I/O: time arrives inside commands. Methods
// that change it run alone; the others may run beside each other.
package home

import (
	"slices"

	"github.com/tidwall/btree"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/table"
	"github.com/parterre-kv/parterre/regions"
)

// Limits bounds a home. They decide what a command does, so every replica of a
// group must use the same.
type Limits struct {
	Backlog int // bytes queued for one region before writes to it are held back
	Keys    int // bytes of remembered requests before writes are held back
	Output  int // bytes of records, old and new, past which a Write or Expire stops short
	Step    int // records that one command of a repartition or of expiry handles
	Changes int // bytes of the change logs
}

// Home is one group's share of every collection, by id.
type Home struct {
	// Changes is exposed for reading.
	Changes *changelog.Logs

	group  int
	limits Limits
	slots  layout.Slots

	// position numbers the last thing fed. A write's position is also its
	// version, so versions rise through delete and re-creation.
	position    uint64
	collections map[uint64]*collection
	outboxes    []outbox // by region
	deadlines   *btree.BTreeG[deadline]
	keys        keys
	unfed       uint64 // the epoch up to which Reset has done away with maps

	outgoing *parcel
	incoming map[int]Piece           // by sender
	received layout.Positions        // by sender, of its last parcel
	archives map[int]*changelog.Logs // by group
}

type collection struct {
	id uint64
	placement
	records *table.Table
	moves   layout.Positions // by region; see feed.Moves
}

// New returns the empty home of a group.
func New(birth layout.Birth, limits Limits) *Home {
	return &Home{
		Changes:     changelog.New(limits.Changes, birth.Logged),
		group:       birth.Group,
		limits:      limits,
		slots:       birth.Slots,
		position:    birth.Positions.At(birth.Group),
		collections: make(map[uint64]*collection),
		deadlines:   btree.NewBTreeGOptions(deadline.before, btree.Options{NoLocks: true}),
		incoming:    make(map[int]Piece),
		received:    slices.Clone(birth.Positions),
		archives:    make(map[int]*changelog.Logs),
	}
}

// open returns a collection, making it on first use.
func (h *Home) open(id uint64) *collection {
	c := h.collections[id]
	if c == nil {
		c = &collection{id: id, records: new(table.Table)}
		if first := layout.FirstMap(id); first.Epoch() > h.unfed {
			c.Map = first
		}
		h.collections[id] = c
	}
	return c
}

// Get returns a copy of a record, or "" if there is none.
func (h *Home) Get(collection uint64, id string) record.Record {
	c := h.collections[collection]
	if c == nil {
		return ""
	}
	return c.records.Get(id).Clone()
}

// Count returns how many of a collection's records the home has.
func (h *Home) Count(collection uint64) int {
	if c := h.collections[collection]; c != nil {
		return c.records.Len()
	}
	return 0
}

// Sample returns about n of a collection's records, chosen by hash.
func (h *Home) Sample(collection uint64, n int) (sample []record.Record) {
	c := h.collections[collection]
	if c == nil {
		return nil
	}
	for slot := 0; slot < regions.Slots && len(sample) < n; slot++ {
		for r := range c.records.Slot(slot) {
			sample = append(sample, r)
		}
	}
	return sample
}

// Retain forgets every collection for which live is false.
func (h *Home) Retain(live func(collection uint64) bool) {
	for id, c := range h.collections {
		if live(id) {
			continue
		}
		for r := range c.records.Rows().All() {
			h.unschedule(id, r)
		}
		delete(h.collections, id)
	}
	h.Changes.Retain(live)
	for _, logs := range h.archives {
		logs.Retain(live)
	}
}

// replace puts next in the place of old, where either may be "".
func (h *Home) replace(c *collection, old, next record.Record) {
	if old != "" {
		h.unschedule(c.id, old)
	}
	if next == "" {
		c.records.Delete(old.ID())
		return
	}
	c.records.Put(next)
	h.schedule(c.id, next)
}

// Whole returns the epoch of a collection's map if that has one region, and the
// home has every id. That region then has the very records that the home has.
func (h *Home) Whole(collection uint64) (epoch uint64, ok bool) {
	c := h.open(collection)
	if c.Stage != settled || c.Map.Regions() != 1 {
		return 0, false
	}
	for slot := range regions.Slots {
		if h.slots.Home(slot) != h.group {
			return 0, false
		}
	}
	return c.Map.Epoch(), true
}

// Table returns the table in which a collection's records are kept.
func (h *Home) Table(collection uint64) *table.Table { return h.open(collection).records }

// UseTable has a collection kept in another table, which has the same records.
func (h *Home) UseTable(collection uint64, t *table.Table) { h.open(collection).records = t }
