package seating

import (
	"cmp"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/regions"
)

// Form returns a new cluster of servers whose names differ, dealt in order of name.
func Form(cards []Card) *Cluster {
	k := regions.Groups(len(cards))
	c := &Cluster{Revision: 1, Slots: layout.Even(1, k)}
	for _, card := range cards {
		c.Servers = append(c.Servers, Server{Card: card})
	}
	c.sortServers()
	for number, members := range regions.Layout(len(cards)) {
		var servers []string
		for _, i := range members {
			servers = append(servers, c.Servers[i].ID)
		}
		c.Groups = append(c.Groups, c.found(layout.First(number, k), servers))
	}
	c.Metadata = c.found(layout.Birth{Group: Metadata}, c.firstMetaVoters())
	return c
}

// found makes a group, in which the first of the servers vote.
func (c *Cluster) found(birth layout.Birth, servers []string) Group {
	g := Group{Number: birth.Group, Serial: c.newSerial(), Birth: birth, Settled: true}
	for rank, server := range servers {
		g.Seats = append(g.Seats, Seat{Serial: c.newSerial(), Server: server, Voter: rank < regions.Voters(len(servers)), Filled: true})
	}
	g.Founders = slices.Clone(g.Seats)
	return g
}

// metaVoters returns how many of so many servers in k groups hold the catalog.
func metaVoters(servers, k int) int {
	switch {
	case servers < 3:
		return 1 // a second voter would only add something that can fail
	case k < 5:
		return 3
	}
	return 5
}

// firstMetaVoters spreads the metadata group evenly over the others. It takes a
// group's first server last, since that one is likely to lead it.
func (c *Cluster) firstMetaVoters() []string {
	voters := make([]string, metaVoters(len(c.Servers), len(c.Groups)))
	if len(voters) == 1 {
		return []string{c.Servers[0].ID}
	}
	taken := make([]int, len(c.Groups))
	for v := range voters {
		g := v * len(c.Groups) / len(voters)
		taken[g]++
		voters[v] = c.Groups[g].Seats[taken[g]%len(c.Groups[g].Seats)].Server
	}
	slices.SortFunc(voters, func(a, b string) int { return CompareNames(c.Server(a).Name, c.Server(b).Name) })
	return voters
}

func (c *Cluster) sortServers() {
	slices.SortStableFunc(c.Servers, func(a, b Server) int { return CompareNames(a.Name, b.Name) })
}

// CompareNames puts "s2" before "s10". Only equal names compare equal.
func CompareNames(a, b string) int {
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
