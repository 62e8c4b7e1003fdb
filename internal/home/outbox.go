package home

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// outbox holds what one region has yet to confirm. Nothing leaves it before
// then, so a region can always catch up, and a full outbox holds writers back.
type outbox struct {
	feed.Queue
	// last holds the position of the last queued item for each id. Two ids
	// that share a debt only make a writer wait longer.
	last map[debt]uint64
}

type debt struct{ collection, hash uint64 }

func (h *Home) send(region int, it feed.Item, hash uint64) {
	for len(h.outboxes) <= region {
		h.outboxes = append(h.outboxes, outbox{})
	}
	box := &h.outboxes[region]
	// The home's own region applies its items in the same commit.
	waits := it.Record != "" && region != h.group
	if waits {
		it.Record = it.Record.Clone() // or it would keep its whole page or command
	}
	if box.Push(it); waits {
		if box.last == nil {
			box.last = make(map[debt]uint64)
		}
		box.last[debt{it.Collection, hash}] = it.Position
	}
}

// route is where one map puts a record before and after a change.
type route struct {
	epoch    uint64
	from, to int
}

const nowhere = -1

func locate(m regions.Map, r record.Record, hash uint64) int {
	if r == "" || m.Regions() == 0 {
		return nowhere
	}
	return feed.Locate(m, r, hash)
}

// routes appends a route for each map under which the home feeds this id.
func (c *collection) routes(into []route, hash uint64, old, next record.Record) []route {
	useOld, useNext := c.feeds(regions.Slot(hash))
	if useOld {
		into = append(into, route{c.Map.Epoch(), locate(c.Map, old, hash), locate(c.Map, next, hash)})
	}
	if useNext {
		into = append(into, route{c.Next.Epoch(), locate(c.Next, old, hash), locate(c.Next, next, hash)})
	}
	return into
}

// feedChange queues the change at h.position, as one item for each region that
// held the old version or is to hold the next under any map.
func (h *Home) feedChange(c *collection, hash uint64, old, next record.Record) {
	routes := c.routes(make([]route, 0, 2), hash, old, next)
	concerned := make([]int, 0, 4)
	for _, r := range routes {
		for _, region := range [...]int{r.from, r.to} {
			if region == nowhere {
				continue
			}
			if !slices.Contains(concerned, region) {
				concerned = append(concerned, region)
			}
			if r.from != nowhere && r.from != r.to {
				c.moves.Raise(region, h.position)
			}
		}
	}
	for _, region := range concerned {
		it := feed.Item{Position: h.position, Collection: c.id, Kind: feed.Remove, Record: next}
		for _, r := range routes {
			if r.to == region {
				it.Kind = feed.Put
			} else if r.from == region && r.to != nowhere {
				it.Exits = append(it.Exits, feed.Exit{Epoch: r.epoch, To: r.to})
			}
		}
		if it.Kind == feed.Remove && it.Exits == nil {
			it.Record = idOnly(old)
		}
		h.send(region, it, hash)
	}
}

func idOnly(r record.Record) record.Record { return record.New(r.ID(), nil, "") }

// owed returns, by region, the last position still queued for any id that ops
// have changed.
func (h *Home) owed(c *collection, ops []Op, results []Result) layout.Positions {
	await := make(layout.Positions, len(h.outboxes))
	for region := range h.outboxes {
		last := h.outboxes[region].last
		for i := 0; i < len(results) && len(last) > 0; i++ {
			if results[i].Status == Applied {
				await[region] = max(await[region], last[debt{c.id, regions.Hash(ops[i].Record.ID())}])
			}
		}
	}
	return await
}

// fullOutboxes returns the regions whose outboxes may take no more writes.
func (h *Home) fullOutboxes() (full []int) {
	for region := range h.outboxes {
		if h.outboxes[region].Weight() > h.limits.Backlog {
			full = append(full, region)
		}
	}
	return full
}

// concerns reports whether op, applied now, would be fed to any of the regions.
func (c *collection) concerns(op Op, among []int) bool {
	if c == nil || len(among) == 0 {
		return false
	}
	hash, old := c.find(op.Record.ID())
	next, status := op.on(old)
	return status == Applied && slices.ContainsFunc(c.routes(nil, hash, old, next), func(r route) bool {
		return slices.Contains(among, r.from) || slices.Contains(among, r.to)
	})
}

func (h *Home) longestBacklog() int {
	longest := 0
	for i := range h.outboxes {
		longest = max(longest, h.outboxes[i].Weight())
	}
	return longest
}

// Pending returns the next batch for a region that has applied the given
// position. It ends once it weighs limit, and is empty if nothing is queued.
func (h *Home) Pending(region int, applied uint64, limit int) feed.Batch {
	if region >= len(h.outboxes) {
		return feed.Batch{}
	}
	box := &h.outboxes[region]
	items := box.After(applied)
	if len(items) == 0 {
		return feed.Batch{}
	}
	n := 0
	for weight := 0; n < len(items) && weight < limit; n++ {
		weight += items[n].Weight()
	}
	b := feed.Batch{Home: h.group, After: max(applied, box.Floor()), Items: items[:n:n], Confirmed: make(layout.Positions, len(h.outboxes))}
	for r := range b.Confirmed {
		b.Confirmed[r] = h.Confirmed(r)
	}
	for _, it := range b.Items {
		if slices.ContainsFunc(b.Moves, func(m feed.Moves) bool { return m.Collection == it.Collection }) {
			continue
		}
		if c := h.collections[it.Collection]; c != nil {
			b.Moves = append(b.Moves, feed.Moves{Collection: c.id, Last: slices.Clone(c.moves)})
		}
	}
	return b
}

// Queued returns, by region, the position of the last item that awaits it, or 0.
func (h *Home) Queued() layout.Positions {
	last := make(layout.Positions, len(h.outboxes))
	for region := range h.outboxes {
		if items := h.outboxes[region].After(0); len(items) > 0 {
			last[region] = items[len(items)-1].Position
		}
	}
	return last
}

// Confirmed returns the last position that Delivered has released for a region.
func (h *Home) Confirmed(region int) uint64 {
	if region >= len(h.outboxes) {
		return 0
	}
	return h.outboxes[region].Floor()
}

// Releases reports whether Delivered would release anything.
func (h *Home) Releases(region int, through uint64) bool {
	return region < len(h.outboxes) && len(h.outboxes[region].After(through)) < len(h.outboxes[region].After(0))
}

// Delivered releases the items that a region has committed.
func (h *Home) Delivered(region int, through uint64) {
	if region >= len(h.outboxes) {
		return
	}
	box := &h.outboxes[region]
	dropped := box.DropThrough(through)
	if box.Weight() == 0 {
		box.last = nil
		return
	}
	for _, it := range dropped {
		if it.Record == "" {
			continue
		}
		if d := (debt{it.Collection, regions.Hash(it.Record.ID())}); box.last[d] == it.Position {
			delete(box.last, d)
		}
	}
}
