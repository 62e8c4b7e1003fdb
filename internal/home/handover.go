package home

import (
	"maps"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// Slots change hands in four steps, and only while no collection is repartitioned.
//
//  1. Release takes them out of the old home, into its outgoing parcel.
//  2. The regions apply all that it had fed, so the new home cannot overtake it.
//  3. Receive gives the parcel to the new home, which takes writes from then on.
//  4. Shipped lets the old home forget it.

const (
	// longestRun bounds the slots of one handover, for which writes wait.
	longestRun = 32
	// usualRecord is the bytes of a larger record that count as one more.
	usualRecord = 256
)

// Keeper is the group that keeps the change logs of those that are gone.
const Keeper = 0

// parcel is what one home hands to another. It never changes.
type parcel struct {
	Run      layout.Run
	Position uint64 // of the old home, past all that it did with these slots

	Before, After layout.Slots
	Follows       layout.Positions
	Collections   []parcelled
	Requests      []request // added when it is packed

	// Logs is set, instead of the above, by a home that is closing.
	Logs *changelog.Saved
}

type parcelled struct {
	ID      uint64
	Map     regions.Map
	Records []record.Record // in the order of their ids
}

// Slots returns the newest table that the home has had a part in.
func (h *Home) Slots() layout.Slots { return h.slots }

// Owns reports whether this is the home of an id.
func (h *Home) Owns(id string) bool { return h.slots.HomeOf(id) == h.group }

// Release gives up the first of the slots that are next to move under a table:
// about step records' worth. It does nothing if it is repeated.
func (h *Home) Release(under layout.Slots, step int) {
	run, ok := under.Next()
	if !ok || run.From != h.group || h.slots.After(under) || h.outgoing != nil {
		return
	}
	run.End = h.endOfRun(run, step)
	h.position++
	p := &parcel{Run: run, Position: h.position, Before: under, After: under}
	p.After.Done = run.End
	for _, id := range slices.Sorted(maps.Keys(h.collections)) {
		c := h.collections[id]
		records := h.takeOut(c, run.Has)
		slices.SortFunc(records, func(a, b record.Record) int { return strings.Compare(a.ID(), b.ID()) })
		p.Collections = append(p.Collections, parcelled{id, c.Map, records})
	}
	h.Changes.Fence(h.position, make(layout.Positions, under.Groups()))
	p.Follows = slices.Clone(h.Changes.Follows())
	p.Follows.Raise(h.group, h.position)
	h.slots, h.outgoing = p.After, p
}

func (h *Home) endOfRun(run layout.Run, step int) int {
	keys := len(h.keys.requests) * h.slots.Groups() / regions.Slots // of one slot
	end := run.First
	for cost := 0; end < min(run.End, run.First+longestRun) && (cost < step || end == run.First); end++ {
		cost += keys
		for _, c := range h.collections {
			for r := range c.records.Slot(end) {
				cost += 1 + len(r)/usualRecord
			}
		}
	}
	return end
}

// takeOut removes the records of some slots, and tells no region or watcher.
func (h *Home) takeOut(c *collection, chosen func(slot int) bool) (records []record.Record) {
	for slot := range regions.Slots {
		if chosen(slot) {
			for r := range c.records.Slot(slot) {
				records = append(records, r.Clone())
			}
		}
	}
	for _, r := range records {
		h.replace(c, r, "")
	}
	return records
}

// Released returns a record as the home last had it, if its slot is in the
// outgoing parcel. That is still its value, until the new home has the parcel.
func (h *Home) Released(collection uint64, id string) (_ record.Record, ok bool) {
	p := h.outgoing
	if p == nil || !p.Run.Has(regions.Slot(regions.Hash(id))) {
		return "", false
	}
	for _, c := range p.Collections {
		if c.ID != collection {
			continue
		}
		if i, found := slices.BinarySearchFunc(c.Records, id, func(r record.Record, id string) int { return strings.Compare(r.ID(), id) }); found {
			return c.Records[i], true
		}
	}
	return "", true
}

func (h *Home) adopt(p *parcel, live func(collection uint64) bool) {
	h.slots, h.position = p.After, max(h.position, p.Position)+1
	h.Changes.Fence(h.position, p.Follows)
	for _, r := range p.Requests {
		r.Born = h.keys.age
		h.keys.add(r)
	}
	h.unpack(p, live)
	// What the old home knew of records that moved is not passed on. So every
	// region counts as having had a move, which none can know of without this.
	for region := range h.slots.Groups() {
		h.send(region, feed.Item{Position: h.position, Kind: feed.Adopted}, 0)
		for _, c := range h.collections {
			c.moves.Raise(region, h.position)
		}
	}
}

// unpack takes the records of a parcel that are the home's own.
func (h *Home) unpack(p *parcel, live func(collection uint64) bool) {
	for _, from := range p.Collections {
		if !live(from.ID) {
			continue
		}
		c := h.open(from.ID)
		c.Map = from.Map
		for _, r := range from.Records {
			if h.Owns(r.ID()) {
				h.replace(c, c.records.Get(r.ID()), r)
			}
		}
	}
}

// Close ends a change to k groups, once no map has a region past them. A home
// that is not among them leaves its latest changes to the Keeper.
func (h *Home) Close(k int) {
	for region := k; region < len(h.outboxes); region++ {
		h.Delivered(region, h.position)
	}
	if h.group >= k {
		h.position++
		logs := changelog.New(h.archiveBytes(), 0)
		logs.Restore(h.Changes.Save())
		h.outgoing = &parcel{Run: layout.Run{From: h.group, To: Keeper}, Position: h.position, Logs: new(logs.Save())}
	}
}

func (h *Home) archiveBytes() int { return h.limits.Changes / 4 }

// Archive returns the change logs of a group that is gone, which end at logged.
// If the home does not have those, they are logs that have been trimmed away.
func (h *Home) Archive(group int, logged uint64) *changelog.Logs {
	if logs := h.archives[group]; logs != nil && logs.Base() >= logged {
		return logs
	}
	return changelog.New(0, logged)
}

func (h *Home) archive(group int, saved changelog.Saved) {
	h.archives[group] = changelog.New(h.archiveBytes(), 0)
	h.archives[group].Restore(saved)
}
