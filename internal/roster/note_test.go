package roster

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/seating"
)

func TestTheLargestRosterFitsInANote(t *testing.T) {
	addr := strings.Repeat("h", maxText-2) + ":1"
	longest := card{ID: randomID(), Name: addr, Addr: addr, PeerAddr: addr, Start: math.MaxUint64}
	n := note{From: standing{Card: longest}, Cards: slices.Repeat([]card{longest}, maxServers)}
	n.Seating = seating.Form(n.Cards)
	if got, err := decodeNote(n.encode()); err != nil || len(got.Cards) != maxServers {
		t.Errorf("decoded %d cards, %v", len(got.Cards), err)
	}
}

func TestABadGreetingIsAnsweredWithWhy(t *testing.T) {
	cfg := alone(t.TempDir())
	cfg.Expect = 3
	r := open(t, cfg)
	sender := card{ID: "id", Name: "s2", Addr: "127.0.0.1:1", PeerAddr: "127.0.0.1:2", Start: 1}
	spoilt := func(spoil func(*note)) []byte {
		n := note{From: standing{Card: sender}}
		spoil(&n)
		return n.encode()
	}
	for want, greeting := range map[string][]byte{
		"is empty":          nil,
		"newer release":     {2, 0x80},
		"cut short":         {1, 0xdd, 0xff, 0xff, 0xff, 0xff},
		"over the limit":    make([]byte, maxNoteSize+1),
		"printable text":    spoilt(func(n *note) { n.From.Card.Name = "two\nlines" }),
		"cluster id":        spoilt(func(n *note) { n.From.Attempt = "\x00" }),
		"not HOST:PORT":     spoilt(func(n *note) { n.Met = []string{"nowhere"} }),
		"1 to 4096 servers": spoilt(func(n *note) { n.From.Expect = maxServers + 1 }),
		"names no cluster":  spoilt(func(n *note) { n.Invite = r.ID() }),
		"1 to 255 bytes":    spoilt(func(n *note) { n.Seating = seating.Form([]card{{ID: "id"}}) }),
	} {
		_, err := decodeNote(r.answer(t.Context(), greeting))
		wantError(t, err, want)
	}
	if len(r.agent.met) > 0 {
		t.Errorf("it met %v", r.agent.met)
	}
}
