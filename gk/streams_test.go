package gk

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"
)

// shapes give observation i of n.
var shapes = map[string]func(r *rand.Rand, i, n int) float64{
	"sorted":       func(_ *rand.Rand, i, _ int) float64 { return float64(i) },
	"reversed":     func(_ *rand.Rand, i, _ int) float64 { return float64(-i) },
	"constant":     func(*rand.Rand, int, int) float64 { return 7 },
	"random":       func(r *rand.Rand, _, _ int) float64 { return r.Float64() },
	"heavy-tailed": func(r *rand.Rand, _, _ int) float64 { return math.Floor(10 / math.Pow(1-r.Float64(), 2)) },
	// Each value lands between the last two, where the ranks are least sure.
	"closing in": func(_ *rand.Rand, i, n int) float64 { return float64((n - i) * (1 - i%2*2)) },
}

// forEachStream runs test on seeded streams of every shape, at several lengths
// and values of ε.
func forEachStream(t *testing.T, test func(t *testing.T, r *rand.Rand, epsilon float64, stream []float64)) {
	t.Helper()
	long := 20_000
	if testing.Short() {
		long = 3000
	}
	for _, name := range slices.Sorted(maps.Keys(shapes)) {
		t.Run(name, func(t *testing.T) {
			for seed, epsilon := range []float64{0.6, 0.25, 0.05, 0.01, 0.002} {
				r := rand.New(rand.NewPCG(uint64(seed), 0))
				for _, n := range []int{1, 2 + r.IntN(20), 200 + r.IntN(800), long} {
					stream := make([]float64, n)
					for i := range stream {
						stream[i] = shapes[name](r, i, n)
					}
					test(t, r, epsilon, stream)
				}
			}
		})
	}
}

// exact is the naive twin of a summary.
type exact struct {
	values []float64 // sorted
	below  []uint64  // the weight of values[:i]
}

// newExact takes nil weights to be all 1.
func newExact(stream []float64, weights []uint64) exact {
	total := map[float64]uint64{}
	for i, v := range stream {
		if total[v]++; weights != nil {
			total[v] += weights[i] - 1
		}
	}
	e := exact{values: slices.Sorted(maps.Keys(total)), below: []uint64{0}}
	for i, v := range e.values {
		e.below = append(e.below, e.below[i]+total[v])
	}
	return e
}

func (e exact) count() uint64 { return e.below[len(e.values)] }

// checkAnswers fails unless quantiles and ranks are within allowed ranks.
func (e exact) checkAnswers(t *testing.T, s *Summary[float64], allowed float64) {
	t.Helper()
	steps := int(min(4*e.count(), 400))
	for step := range steps + 1 {
		phi := float64(step) / float64(steps)
		v, ok := s.Quantile(phi)
		i, observed := slices.BinarySearch(e.values, v)
		if !ok || !observed {
			t.Fatalf("n=%d: Quantile(%v) = %v, %v, which was not observed", e.count(), phi, v, ok)
		}
		ceiling := (uint64(step)*e.count() + uint64(steps) - 1) / uint64(steps)
		want, first, last := float64(max(1, ceiling)), float64(e.below[i]+1), float64(e.below[i+1])
		if max(first-want, want-last) > allowed {
			t.Fatalf("n=%d: Quantile(%v) has ranks %v to %v, want %v ± %v", e.count(), phi, first, last, want, allowed)
		}
		near := e.values[step*(len(e.values)-1)/steps]
		for _, probe := range []float64{near - 0.5, near, near + 0.5} {
			got, want := s.Rank(probe), e.below[sort.SearchFloat64s(e.values, probe)]
			if math.Abs(float64(got)-float64(want)) > allowed {
				t.Fatalf("n=%d: Rank(%v) = %d, want %d ± %v", e.count(), probe, got, want, allowed)
			}
		}
	}
}

// check holds s to all that the package promises of a whole stream.
func (e exact) check(t *testing.T, s *Summary[float64], epsilon float64) {
	t.Helper()
	if s.Count() != e.count() || s.Epsilon() != epsilon {
		t.Fatalf("count %d and ε %v, want %d and %v", s.Count(), s.Epsilon(), e.count(), epsilon)
	}
	e.checkAnswers(t, s, epsilon*float64(e.count()))
	least, _ := s.Quantile(0)
	greatest, _ := s.Quantile(1)
	if least != e.values[0] || greatest != e.values[len(e.values)-1] {
		t.Fatalf("extremes %v and %v, want %v and %v", least, greatest, e.values[0], e.values[len(e.values)-1])
	}
	checkSpace(t, s)
	if restored := roundTrip(t, s); !slices.Equal(restored.tuples, s.tuples) || restored.Epsilon() != epsilon {
		t.Fatalf("n=%d ε=%v: the summary changed on its way through bytes", e.count(), epsilon)
	}
}

// checkSpace applies Greenwald and Khanna's bound, whose logarithm means
// nothing until 2εn reaches 2.
func checkSpace(t *testing.T, s *Summary[float64]) {
	t.Helper()
	bound := 11 / (2 * s.Epsilon()) * max(1, math.Log2(2*s.Epsilon()*float64(s.Count())))
	if held := len(s.tuples) + len(s.pending); held > 2*int(bound)+minBatch || float64(s.Size()) > bound {
		t.Fatalf("n=%d ε=%v: %d tuples of %d held, want at most %.0f", s.Count(), s.Epsilon(), s.Size(), held, bound)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func succeed(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

func summarise(t testing.TB, epsilon float64, stream ...float64) *Summary[float64] {
	s := must(New[float64](epsilon))
	for _, v := range stream {
		succeed(t, s.Insert(v))
	}
	return s
}

func roundTrip(t *testing.T, s *Summary[float64]) *Summary[float64] {
	t.Helper()
	restored := must(New[float64](0))
	succeed(t, restored.UnmarshalBinary(must(s.MarshalBinary())))
	return restored
}
