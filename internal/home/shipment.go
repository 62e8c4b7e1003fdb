package home

import (
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/pack"
)

var parcelFormat = pack.Format{Name: "slot parcel", Version: 1}

// Shipment is an outgoing parcel. It stays valid while the home changes.
type Shipment struct {
	To       int
	Position uint64
	// Await holds, by region, the position that it must apply before this is sent.
	Await layout.Positions

	parcel   parcel
	requests []request
}

// Outgoing returns the parcel that the home has yet to ship, or nil.
func (h *Home) Outgoing() *Shipment {
	p := h.outgoing
	if p == nil {
		return nil
	}
	s := &Shipment{To: p.Run.To, Position: p.Position, parcel: *p, requests: h.keys.requests}
	if p.Logs == nil {
		s.Await = h.Queued()
	}
	return s
}

// Pack returns the whole parcel as one piece, which Cut can make smaller.
func (s *Shipment) Pack() Piece {
	p := s.parcel
	p.Requests = requestsOf(s.requests, p.Run)
	data := pack.Marshal(parcelFormat, &p)
	return Piece{From: p.Run.From, Position: p.Position, Sum: xxhash.Sum64(data), Size: len(data), Data: data}
}

// Shipped forgets the parcel with the given position, which has been received.
func (h *Home) Shipped(position uint64) {
	if h.outgoing != nil && h.outgoing.Position == position {
		h.outgoing = nil
	}
}

// Piece is a stretch of a packed parcel. Two packings of one parcel may differ,
// as request keys age, so Sum tells them apart.
type Piece struct {
	From          int
	Position, Sum uint64
	Offset, Size  int
	Data          []byte
}

// Cut returns up to limit bytes of a whole parcel, from an offset.
func (p Piece) Cut(offset, limit int) Piece {
	p.Offset, p.Data = offset, p.Data[offset:min(offset+limit, p.Size)]
	return p
}

// Receive adds a piece to those before it, and with the last opens the parcel.
// It returns how many bytes it has. Pieces may be repeated, or arrive late.
func (h *Home) Receive(piece *Piece, live func(collection uint64) bool) (have int, _ error) {
	if piece.Position <= h.received.At(piece.From) {
		return piece.Size, nil
	}
	held := h.incoming[piece.From]
	if held.Position != piece.Position || held.Sum != piece.Sum {
		if piece.Offset > 0 {
			return 0, nil
		}
		held = Piece{From: piece.From, Position: piece.Position, Sum: piece.Sum}
	}
	if piece.Offset == len(held.Data) {
		held.Data = append(held.Data, piece.Data...)
	}
	if h.incoming[piece.From] = held; len(held.Data) < piece.Size {
		return len(held.Data), nil
	}
	delete(h.incoming, piece.From)
	p, err := pack.Unmarshal[parcel](parcelFormat, held.Data)
	if err == nil {
		err = p.check()
	}
	if err != nil {
		return 0, fmt.Errorf("open the parcel of group %d: %w", piece.From, err)
	}
	h.received = slices.Clone(h.received) // a snapshot may share it
	if h.received.Raise(piece.From, piece.Position); p.Logs != nil {
		h.archive(piece.From, *p.Logs)
	} else {
		h.adopt(&p, live)
	}
	return piece.Size, nil
}
