package roster

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/regions"
)

// Member is one server of a cluster.
type Member struct {
	ID, Name, Addr, PeerAddr string
	Group                    int
	Voter, MetaVoter         bool // in its own group, and in the metadata group
}

// card is what a server says of itself in one start.
type card struct {
	ID, Name, Addr, PeerAddr string
	Start                    uint64 // counts the starts of its folder
}

func (c card) check() error {
	return cmp.Or(
		checkText("server id", c.ID),
		checkText("server name", c.Name),
		checkAddr("client address", c.Addr),
		checkAddr("peer address", c.PeerAddr),
	)
}

func (c card) String() string { return fmt.Sprintf("%q at %s", c.Name, c.PeerAddr) }

// seat is a server's place in a roster. Places are stored, not derived, so that
// a release which deals them differently still reads the same cluster.
type seat struct {
	Card             card
	Group            int
	Voter, MetaVoter bool
}

func (s seat) member() Member {
	c := s.Card
	return Member{c.ID, c.Name, c.Addr, c.PeerAddr, s.Group, s.Voter, s.MetaVoter}
}

func seatOf(seats []seat, id string) int {
	return slices.IndexFunc(seats, func(s seat) bool { return s.Card.ID == id })
}

// deal seats servers, whose names differ, in order of name.
func deal(cards []card) []seat {
	seats := make([]seat, len(cards))
	for i, c := range cards {
		seats[i].Card = c
	}
	slices.SortFunc(seats, func(a, b seat) int { return compareNames(a.Card.Name, b.Card.Name) })

	groups := regions.Layout(len(seats))
	for g, servers := range groups {
		for rank, i := range servers {
			seats[i].Group, seats[i].Voter = g, rank < regions.Voters(len(servers))
		}
	}
	for _, i := range metaVoters(groups, len(seats)) {
		seats[i].MetaVoter = true
	}
	return seats
}

// metaVoters spreads the metadata group's voters evenly over the groups. It
// takes a group's first server last, since that one is likely to lead it.
func metaVoters(groups [][]int, servers int) []int {
	if servers < 3 {
		return []int{0} // the only voter: a second server adds nothing that can fail
	}
	voters := make([]int, 3)
	if len(groups) >= 5 {
		voters = make([]int, 5)
	}
	taken := make([]int, len(groups))
	for v := range voters {
		g := v * len(groups) / len(voters)
		taken[g]++
		voters[v] = groups[g][taken[g]%len(groups[g])]
	}
	return voters
}

// compareNames puts "s2" before "s10". Only equal names compare equal.
func compareNames(a, b string) int {
	for x, y := a, b; x != "" || y != ""; {
		var p, q string
		p, x = cutToken(x)
		q, y = cutToken(y)
		if isNumber(p) && isNumber(q) {
			p, q = strings.TrimLeft(p, "0"), strings.TrimLeft(q, "0")
			if len(p) != len(q) {
				return cmp.Compare(len(p), len(q))
			}
		}
		if p != q {
			return strings.Compare(p, q)
		}
	}
	return strings.Compare(a, b)
}

// cutToken splits off a run of digits, or else one byte.
func cutToken(s string) (token, rest string) {
	digits := len(s) - len(strings.TrimLeft(s, "0123456789"))
	n := min(max(digits, 1), len(s))
	return s[:n], s[n:]
}

func isNumber(token string) bool { return token != "" && '0' <= token[0] && token[0] <= '9' }

func randomID() string {
	var id [8]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}
