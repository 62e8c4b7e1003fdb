package basil

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/pack"
)

var progressFormat = pack.Format{Name: "Basil's subscription", Version: 1}

// progress is all that a subscription needs to go on. An object is queued in
// the same step as Past or Follow moves beyond it, and leaves its queue only once
// the consumer has had it, so any snapshot loses nothing.
type progress struct {
	Follow wire.Follow `json:"follow"`
	Ended  bool        `json:"ended,omitempty"` // no more is to come from the future

	// Past is the search for the next older objects, and nil once there are none.
	Past *wire.Find `json:"past,omitempty"`
	// Owed is how many of those are told unasked.
	Owed int64 `json:"owed,omitempty"`

	// Pending is for Objects to give, and Older for More.
	Pending []wire.Object `json:"pending,omitempty"`
	Older   []wire.Object `json:"older,omitempty"`
	// Told has the fingerprints of the objects last told, oldest first.
	Told []byte `json:"told,omitempty"`
	// Postponed were told, and handed back.
	Postponed []wire.Object `json:"postponed,omitempty"`

	told map[fingerprint]struct{}
	// olderInHand is what More gave last, which Objects must not give meanwhile.
	olderInHand wire.Object
	// retrying is what Postponed has in hand, unless that was handed back again.
	retrying wire.Object
}

// maxTold bounds the objects that a subscription remembers having told.
const maxTold = 1 << 16

// fingerprint tells apart objects, and the lives of one that was removed and
// then published again.
type fingerprint [16]byte

func fingerprintOf(o wire.Object) fingerprint {
	sum := sha256.Sum256(binary.BigEndian.AppendUint64([]byte(o.ID), uint64(o.Published.UnixNano())))
	return fingerprint(sum[:])
}

func sameLife(a wire.Object) func(wire.Object) bool {
	return func(b wire.Object) bool { return a.ID == b.ID && a.Published.Equal(b.Published) }
}

func (p *progress) hasTold(o wire.Object) bool {
	_, told := p.told[fingerprintOf(o)]
	return told
}

func (p *progress) tell(o wire.Object) {
	if p.hasTold(o) {
		return
	}
	f := fingerprintOf(o)
	if len(p.told) >= maxTold {
		delete(p.told, fingerprint(p.Told))
		p.Told = p.Told[len(f):]
	}
	p.told[f], p.Told = struct{}{}, append(p.Told, f[:]...)
}

// next returns the first pending object that has not been told.
func (p *progress) next() (o wire.Object, ok bool) {
	for ; len(p.Pending) > 0; p.Pending = p.Pending[1:] {
		if o = p.Pending[0]; !p.hasTold(o) && !sameLife(o)(p.olderInHand) {
			return o, true
		}
	}
	return wire.Object{}, false
}

// hear takes in a reply to the Follow.
func (p *progress) hear(reply wire.Reply) {
	p.Pending, p.Ended = append(p.Pending, reply.Objects...), reply.Ended
	if reply.Place != nil {
		p.Follow.Place = reply.Place
	}
}

// turn moves Past beyond a page.
func (p *progress) turn(page wire.Reply) {
	owed := min(p.Owed, int64(len(page.Objects)))
	p.Pending, p.Older = append(p.Pending, page.Objects[:owed]...), append(p.Older, page.Objects[owed:]...)
	p.Owed -= owed
	if p.Past.Cursor = page.Cursor; page.Cursor == "" {
		p.Past, p.Owed = nil, 0
	}
}

// nextOlder returns the first older object that is neither told nor pending.
func (p *progress) nextOlder() (o wire.Object, ok bool) {
	for ; len(p.Older) > 0; p.Older = p.Older[1:] {
		if o = p.Older[0]; !p.hasTold(o) && !slices.ContainsFunc(p.Pending, sameLife(o)) {
			p.olderInHand = o
			return o, true
		}
	}
	return wire.Object{}, false
}

// encode uses the protocol's codec, which alone knows how to write attributes.
func (p *progress) encode() ([]byte, error) {
	body, err := api.Marshal(api.Msgpack, p)
	return append([]byte{progressFormat.Version}, body...), err
}

func decodeProgress(data []byte) (p progress, err error) {
	if len(data) == 0 {
		return p, fmt.Errorf("%s is empty", progressFormat.Name)
	}
	if err := progressFormat.Accept(data[0]); err != nil {
		return p, err
	}
	if err := api.Unmarshal(api.Msgpack, data[1:], &p); err != nil || len(p.Told)%len(fingerprint{}) != 0 || p.Owed > 0 && p.Past == nil {
		return p, fmt.Errorf("%s is damaged", progressFormat.Name)
	}
	p.told = map[fingerprint]struct{}{}
	for f := range slices.Chunk(p.Told, len(fingerprint{})) {
		p.told[fingerprint(f)] = struct{}{}
	}
	return p, nil
}
