package partition_test

import (
	"math/rand/v2"
	"testing"

	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

var thirds = []regions.Point{at(1.0/3, 0), at(2.0/3, 0)}

func TestDrifted(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	spread := func(n int, low, high float64) *partition.Demand { return updatesAt(uniform(r, n, low, high)) }
	// hot sends nine tenths of the updates to id 0, and the rest close by.
	hot := func(place func(i int) float64) *partition.Demand {
		return updatesAt(draw(5000, func(i int) regions.Point {
			if i%10 == 9 {
				return at(0.4+0.2*r.Float64(), i)
			}
			return at(place(i), 0)
		}))
	}
	// stuck sends nearly all to two ids that stay put, which three regions cannot share.
	stuck := updatesAt(draw(5000, func(i int) regions.Point {
		if i%25 == 0 {
			return at(0.1*r.Float64(), i)
		}
		return at(0.2+0.3*float64(i%2), i%2)
	}))
	searched := func(searches, each int) *partition.Demand {
		var d partition.Demand
		for range searches {
			d.Search(1, uniform(r, each, 0.1, 0.2)...)
		}
		return &d
	}
	idle := new(partition.Demand)
	for _, c := range []struct {
		name            string
		earlier, recent *partition.Demand
		want            bool
	}{
		{"idle", idle, idle, false},
		{"idle again", spread(5000, 0, 0.1), idle, false},
		{"even", spread(5000, 0, 1), spread(5000, 0, 1), false},
		{"nearly even", spread(9000, 0, 0.92), spread(9000, 0, 0.92), false},
		{"leaning", spread(5000, 0, 0.85), spread(5000, 0, 0.85), true},
		{"a crowd has gathered", spread(5000, 0.1, 0.2), spread(5000, 0.1, 0.2), true},
		{"a crowd after a quiet spell", spread(3, 0, 1), spread(500, 0.1, 0.2), true},
		{"a crowd with no past", nil, spread(500, 0.1, 0.2), true},
		{"a spike, so far", spread(5000, 0, 1), spread(5000, 0.1, 0.2), false},
		{"a trickle", spread(30, 0.1, 0.2), spread(30, 0.1, 0.2), false},
		{"a clock", spread(5000, 1, 2), spread(5000, 2, 3), false},
		{"one hot id", idle, hot(func(int) float64 { return 0.5 }), false},
		{"one hot id on the move", idle, hot(func(i int) float64 { return 0.4 + float64(i)/25_000 }), false},
		{"two hot ids", stuck, stuck, false},
		{"many searches in one place", searched(300, 5), searched(300, 5), true},
		{"one wide search", idle, searched(1, 5000), false},
	} {
		cuts, moved := partition.Drifted(c.recent.Touches(thirds), c.earlier, c.recent)
		if moved != c.want {
			t.Errorf("%s: moved = %v", c.name, moved)
		}
		if !moved {
			continue
		}
		after := c.recent.Touches(cuts)
		if _, again := partition.Drifted(after, c.earlier, c.recent); again || after.WeightedJFI(c.recent.Rho()) < 0.99 {
			t.Errorf("%s: touches after the move are %v; moves again: %v", c.name, after, again)
		}
	}
}

func TestChanceAloneNeverMoves(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 500 {
		n := 1 + r.IntN(1<<r.IntN(11))
		d := updatesAt(uniform(r, n, 0, 1))
		if _, moved := partition.Drifted(d.Touches(thirds), d, d); moved {
			t.Fatalf("%d even updates fell as %v, and moved the cuts", n, d.Touches(thirds).Updates)
		}
	}
}

func TestFewCountsAreNoEvidence(t *testing.T) {
	d := updatesAt(uniform(rand.New(rand.NewPCG(1, 0)), 5000, 0, 1))
	for count, want := range map[uint64]bool{5: false, 5000: true} {
		current := partition.NewTouches(3)
		current.Updates[0] = count
		if _, moved := partition.Drifted(current, d, d); moved != want {
			t.Errorf("%v: moved = %v", current.Updates, moved)
		}
	}
}
