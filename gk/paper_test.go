package gk

import (
	"slices"
	"testing"
)

// These tests follow section 2.2 of Cabral's 2019 dissertation.

func TestWorkedExample(t *testing.T) {
	stream := []float64{12, 10, 11, 10, 1, 10, 11, 9}
	stepwise := summarise(t, 0.25)
	for i, v := range stream {
		succeed(t, stepwise.Insert(v))
		newExact(stream[:i+1], nil).check(t, stepwise, 0.25)
	}
	batched := summarise(t, 0.25, stream...)
	newExact(stream, nil).check(t, batched, 0.25)

	for _, s := range []*Summary[float64]{stepwise, batched} {
		if median, _ := s.Quantile(0.5); !slices.Contains([]float64{9, 10, 11}, median) || s.Size() > 6 {
			t.Errorf("median %v from %d tuples; the paper allows 9, 10 or 11, from 6", median, s.Size())
		}
	}
}

func TestBandsMatchTheirDefinition(t *testing.T) {
	for p := int64(1); p <= 300; p++ {
		for delta := int64(1); delta <= p; delta++ {
			want := 0
			for alpha := 1; alpha < 12; alpha++ {
				wide, narrow := int64(1)<<alpha, int64(1)<<(alpha-1)
				if p-wide-p%wide < delta && delta <= p-narrow-p%narrow {
					want = alpha
				}
			}
			if got := band(uint64(delta), uint64(p)); got != want || got >= band(0, uint64(p)) {
				t.Fatalf("band(Δ=%d, p=%d) = %d, want %d, below that of Δ=0", delta, p, got, want)
			}
		}
	}
}

// fromPaper reads tuples written as (v, g, Δ).
func fromPaper(written ...[3]uint64) (tuples []tuple[uint64]) {
	var rmin uint64
	for _, w := range written {
		rmin += w[1]
		tuples = append(tuples, tuple[uint64]{value: w[0], weight: 1, rmin: rmin, rmax: rmin + w[2]})
	}
	return tuples
}

func TestCompress(t *testing.T) {
	type written = [][3]uint64
	for _, c := range []struct {
		name          string
		maxGap        uint64
		before, after written
	}{
		{
			"iteration 7 of the example, where gaps stay below 3", 2,
			written{{1, 1, 0}, {10, 1, 0}, {10, 1, 0}, {10, 1, 1}, {11, 1, 0}, {12, 1, 0}},
			written{{1, 1, 0}, {10, 2, 0}, {11, 2, 0}, {12, 1, 0}},
		},
		{
			"a precise tuple does not give way to a vaguer one", 8,
			written{{1, 1, 0}, {2, 1, 0}, {3, 1, 5}, {4, 8, 0}},
			written{{1, 1, 0}, {2, 1, 0}, {3, 1, 5}, {4, 8, 0}},
		},
		{
			"a tuple that cannot take its descendants along stays", 8,
			written{{1, 1, 0}, {2, 5, 1}, {3, 4, 0}, {4, 1, 0}},
			written{{1, 1, 0}, {2, 5, 1}, {3, 4, 0}, {4, 1, 0}},
		},
		{
			"the minimum stays, though figure 2.11 would drop it", 8,
			written{{1, 1, 0}, {2, 1, 1}, {3, 1, 0}, {4, 1, 0}},
			written{{1, 1, 0}, {4, 3, 0}},
		},
	} {
		if got, want := compress(fromPaper(c.before...), c.maxGap), fromPaper(c.after...); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", c.name, got, want)
		}
	}
}
