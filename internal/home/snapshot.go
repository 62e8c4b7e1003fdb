package home

import (
	"maps"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/pack"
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
	Changes     changelog.Saved
	Slots       layout.Slots
	Unfed       uint64
	Outgoing    *parcel
	Incoming    map[int]Piece
	Received    layout.Positions
	Archives    map[int]changelog.Saved
}

type savedCollection struct {
	ID        uint64
	Placement placement
	Moves     layout.Positions
}

// Snapshot captures the home, and returns a function that writes it out beside
// later commands.
func (h *Home) Snapshot() func(*msgpack.Encoder) error {
	head := saved{
		Position: h.position, KeyAge: h.keys.age, Requests: h.keys.requests, Changes: h.Changes.Save(), Slots: h.slots, Unfed: h.unfed,
		Outgoing: h.outgoing, Incoming: maps.Clone(h.incoming), Received: h.received, Archives: make(map[int]changelog.Saved),
	}
	for group, logs := range h.archives {
		head.Archives[group] = logs.Save()
	}
	for i := range h.outboxes {
		head.Outboxes = append(head.Outboxes, h.outboxes[i].Save())
	}
	holdings := h.Holdings()
	for _, held := range holdings {
		c := h.collections[held.Collection]
		head.Collections = append(head.Collections, savedCollection{c.id, c.placement, slices.Clone(c.moves)})
	}
	return func(enc *msgpack.Encoder) error {
		err := enc.Encode(&head)
		for i := 0; i < len(holdings) && err == nil; i++ {
			err = feed.WriteRecords(enc, holdings[i].Records)
		}
		return err
	}
}

// Restore fills a new home from a snapshot.
func (h *Home) Restore(dec *msgpack.Decoder) error {
	var head saved
	if err := pack.Decode(dec, &head); err != nil {
		return err
	}
	if err := head.check(); err != nil {
		return err
	}
	h.position, h.keys.age, h.slots, h.unfed = head.Position, head.KeyAge, head.Slots, head.Unfed
	h.outgoing, h.received, h.outboxes = head.Outgoing, head.Received, make([]outbox, len(head.Outboxes))
	maps.Copy(h.incoming, head.Incoming)
	for group, logs := range head.Archives {
		h.archive(group, logs)
	}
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
		err := feed.ReadRecords(dec, func(r record.Record) { h.replace(c, "", r) })
		if err != nil {
			return err
		}
	}
	return nil
}
