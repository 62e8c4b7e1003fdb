package home

import (
	"fmt"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// saved is the head of a snapshot. Each collection's records follow it.
type saved struct {
	Position    uint64
	Outboxes    []feed.Saved
	KeyAge      uint64
	Requests    []request
	Collections []savedCollection
	Changes     []changelog.Saved
}

type savedCollection struct {
	ID        uint64
	Placement placement
	Moves     []uint64
}

// Snapshot captures the home, and returns a function that writes it out beside
// later commands. Records are immutable, so capturing copies only pointers.
func (h *Home) Snapshot() func(*msgpack.Encoder) error {
	head := saved{Position: h.position, KeyAge: h.keys.age, Requests: h.keys.requests, Changes: h.Changes.Save()}
	for i := range h.outboxes {
		head.Outboxes = append(head.Outboxes, h.outboxes[i].Save())
	}
	var records [][]record.Record
	for id, c := range h.collections {
		head.Collections = append(head.Collections, savedCollection{id, c.placement, slices.Clone(c.moves)})
		all := make([]record.Record, 0, c.count)
		for slot := range c.slots {
			all = slices.AppendSeq(all, c.slots[slot].All())
		}
		records = append(records, all)
	}
	return func(enc *msgpack.Encoder) error {
		err := enc.Encode(&head)
		for i := 0; i < len(records) && err == nil; i++ {
			err = feed.WriteRecords(enc, records[i])
		}
		return err
	}
}

// Restore fills a new home from a snapshot.
func (h *Home) Restore(dec *msgpack.Decoder) error {
	var head saved
	if err := dec.Decode(&head); err != nil {
		return err
	}
	if len(head.Outboxes) != len(h.outboxes) {
		return fmt.Errorf("it is from a cluster of %d groups, not %d", len(head.Outboxes), len(h.outboxes))
	}
	h.position, h.keys.age = head.Position, head.KeyAge
	h.Changes.Restore(head.Changes)
	for _, r := range head.Requests {
		h.keys.add(r)
	}
	for region, box := range head.Outboxes {
		h.outboxes[region].Queue = feed.Saved{Floor: box.Floor}.Queue()
		for _, it := range box.Items {
			var hash uint64
			if it.Record != "" {
				hash = regions.Hash(it.Record.ID())
			}
			h.send(region, it, hash)
		}
	}
	for _, s := range head.Collections {
		c := h.open(s.ID)
		c.placement, c.moves = s.Placement, s.Moves
		err := feed.ReadRecords(dec, func(r record.Record) { h.replace(c, regions.Hash(r.ID()), "", r) })
		if err != nil {
			return err
		}
	}
	return nil
}
