package roster

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/internal/seating"
)

type card = seating.Card

// CheckCard refuses a card whose texts are not safe to log and to show.
func CheckCard(c card) error {
	return cmp.Or(
		checkText("server id", c.ID),
		checkText("server name", c.Name),
		checkAddr("client address", c.Addr),
		checkAddr("peer address", c.PeerAddr),
	)
}

func describe(c card) string { return fmt.Sprintf("%q at %s", c.Name, c.PeerAddr) }

func cardOf(cards []card, id string) int {
	return slices.IndexFunc(cards, func(c card) bool { return c.ID == id })
}

func cardsOf(c *seating.Cluster) []card {
	cards := make([]card, len(c.Servers))
	for i, s := range c.Servers {
		cards[i] = s.Card
	}
	return cards
}

func randomID() string {
	var id [8]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}
