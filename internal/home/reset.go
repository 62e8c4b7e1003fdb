package home

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/regions"
)

// Position returns the position of the last thing that the home has done.
func (h *Home) Position() uint64 { return h.position }

// Vouched returns the newest table under which the home can supply all of its
// slots. It could take back an outgoing parcel, which may not have arrived.
func (h *Home) Vouched() layout.Slots {
	if p := h.outgoing; p != nil && p.Logs == nil {
		return p.Before
	}
	return h.slots
}

// Reset starts afresh after some group has lost commands. The home keeps its
// request keys and the records that slots gives it, and counts on from position.
// It feeds no collection from up to the given epoch until Fill brings a map.
func (h *Home) Reset(slots layout.Slots, position, epoch uint64, live func(collection uint64) bool) {
	h.slots, h.position, h.unfed = slots, position, epoch
	if h.outgoing != nil {
		h.unpack(h.outgoing, live)
	}
	for _, c := range h.collections {
		h.takeOut(c, func(slot int) bool { return slots.Home(slot) != h.group })
		c.placement, c.moves = placement{Map: regions.Map{}}, nil
	}
	for region := range h.outboxes {
		h.Delivered(region, position)
	}
	h.outgoing, h.received = nil, slices.Repeat(layout.Positions{position}, max(slots.Groups(), len(h.received)))
	clear(h.incoming)
	h.Changes.Restart(position)
}
