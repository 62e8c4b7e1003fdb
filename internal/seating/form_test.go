package seating

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
)

func numbered(n int) []Card {
	cards := make([]Card, n)
	for i := range cards {
		cards[n-1-i] = Card{ID: fmt.Sprint(i), Name: fmt.Sprint("s", i+1)}
	}
	return cards
}

// picture has one letter a seat, and a space between groups: v votes in its group,
// m in the metadata group, M in both and a dot in neither.
func picture(c *Cluster) string {
	letters := map[[2]bool]string{{true, true}: "M", {true, false}: "v", {false, true}: "m", {false, false}: "."}
	groups := make([]string, len(c.Groups))
	for i, g := range c.Groups {
		for _, seat := range g.Seats {
			groups[i] += letters[[2]bool{seat.Voter, c.Metadata.Seat(seat.Server) != nil}]
		}
	}
	return strings.Join(groups, " ")
}

func TestForm(t *testing.T) {
	for n, want := range map[int]string{
		1:  "M",
		2:  "M.",
		3:  "MMM",
		4:  "vMMm",
		6:  "vMM vMv",
		9:  "vMv vMv vMv",
		10: "vMv. vMv vMv",
		16: "vMv. vMv. vMv. vvv.",
		25: "vMvvv vMvvv vMvvv vMvvv vMvvv",
		36: "vMvvv. vMvvv. vMvvv. vMvvv. vMvvv. vvvvv.",
	} {
		if got := picture(Form(numbered(n))); got != want {
			t.Errorf("%d servers are dealt %q; want %q", n, got, want)
		}
	}
}

func TestCompareNames(t *testing.T) {
	ordered := []string{
		"-", "0", "00", "9", "10", "a", "s", "s-2", "s-10", "s01", "s1", "s1a", "s01b", "s2", "s2.9", "s2.10", "s10",
		"s99999999999999999999", "s100000000000000000000", "sa", "é",
	}
	for i, a := range ordered {
		for j, b := range ordered {
			if got := CompareNames(a, b); got != cmp.Compare(i, j) {
				t.Errorf("CompareNames(%q, %q) = %d", a, b, got)
			}
		}
	}
}
