package home

import (
	"cmp"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// stage is how far a home has come in a repartition. The numbers are stored.
type stage uint8

const (
	settled  stage = iota // there is one map
	filling               // copying records to their regions under the next map
	filled                // waiting until no search can use the old map
	sweeping              // removing records from their regions under the old map
)

// placement is the map or maps under which a home feeds one collection.
type placement struct {
	Map, Next regions.Map
	Stage     stage
	Groups    int // that take part
	Walked    int // slots that this stage has been through
	Moved     int // records that filling has copied
}

// feeds reports which of the two maps apply to a slot's changes.
func (p *placement) feeds(slot int) (old, next bool) {
	return p.Stage != sweeping || slot >= p.Walked, p.Stage != settled
}

// Fill starts feeding a collection under the next map as well, or takes that a
// step further: about so many records, or with 0 the home's limit. All k groups
// must do so. It may be repeated or arrive late, and reports whether it did anything.
func (h *Home) Fill(collection uint64, next regions.Map, k, step int) bool {
	c := h.open(collection)
	if c.Stage == settled && next.Epoch() > c.Map.Epoch() {
		c.placement = placement{Map: c.Map, Next: next, Stage: filling, Groups: k}
		h.mark(c.id, feed.Begun, next.Epoch(), k)
	}
	if c.Stage != filling || c.Next.Epoch() != next.Epoch() || !h.walk(c, step) {
		return false
	}
	if c.Walked == regions.Slots {
		c.Stage, c.Walked = filled, 0
		h.mark(c.id, feed.Filled, next.Epoch(), c.Groups)
	}
	return true
}

// Moved returns how many records the repartition under way has copied.
func (h *Home) Moved(collection uint64) int {
	if c := h.collections[collection]; c != nil {
		return c.Moved
	}
	return 0
}

// Sweep starts to withdraw a collection's old map in favour of the one with the
// given epoch, or takes that a step further. Every region must already refuse
// the old map. Like Fill, it is safe to repeat.
func (h *Home) Sweep(collection, epoch uint64, step int) bool {
	c := h.open(collection)
	if c.Stage < filled || c.Next.Epoch() != epoch {
		return false
	}
	if c.Stage = sweeping; !h.walk(c, step) {
		return false
	}
	if c.Walked == regions.Slots {
		h.mark(c.id, feed.Swept, epoch, c.Groups)
		c.placement = placement{Map: c.Next}
	}
	return true
}

// walk feeds the records of a few more slots whose regions differ between the
// two maps. They queue among the writes, so a later delete still comes later.
// It waits, returning false, while it would crowd users' writes out.
func (h *Home) walk(c *collection, step int) bool {
	if h.longestBacklog() > h.limits.Backlog/4 {
		return false
	}
	type mover struct {
		record   record.Record
		hash     uint64
		from, to int
	}
	var movers []mover
	step = cmp.Or(step, h.limits.Step)
	for seen, weight := 0, 0; c.Walked < regions.Slots && seen < step && weight <= h.limits.Backlog/4; c.Walked++ {
		for r := range c.records.Slot(c.Walked) {
			seen++
			hash := regions.Hash(r.ID())
			if from, to := locate(c.Map, r, hash), locate(c.Next, r, hash); from != to && (from != nowhere || c.Stage == filling) {
				movers = append(movers, mover{r, hash, from, to})
				weight += len(r)
			}
		}
	}
	// A table's order differs between replicas; positions must not.
	slices.SortFunc(movers, func(a, b mover) int { return strings.Compare(a.record.ID(), b.record.ID()) })
	for _, m := range movers {
		h.position++
		if c.Stage == filling {
			c.Moved++
			h.send(m.to, feed.Item{Position: h.position, Collection: c.id, Kind: feed.Put, Record: m.record}, m.hash)
		} else {
			h.send(m.from, feed.Item{Position: h.position, Collection: c.id, Kind: feed.Remove, Record: idOnly(m.record)}, m.hash)
		}
	}
	return true
}

// mark tells each of k regions that the home has reached a step.
func (h *Home) mark(collection uint64, kind feed.Kind, epoch uint64, k int) {
	h.position++
	for region := range k {
		h.send(region, feed.Item{Position: h.position, Collection: collection, Kind: kind, Epoch: epoch, Homes: k}, 0)
	}
}
