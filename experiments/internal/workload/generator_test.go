package workload

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func small(rho float64) Generator {
	g := Paper()
	g.Attributes, g.Records, g.Operations, g.Rho = 4, 500, 8000, rho
	return g
}

func TestOneSeedAndRunGiveOneWorkload(t *testing.T) {
	g := small(0.5)
	g.Operations = 50
	text := func(w Workload) (all string) {
		for op := range w.Operations {
			all += fmt.Sprint(op)
		}
		return all
	}
	w := g.Workload(1, 0)
	first := text(w)
	if text(w) != first || text(g.Workload(1, 0)) != first {
		t.Error("the same seed and run gave other operations")
	}
	if text(g.Workload(2, 0)) == first || text(g.Workload(1, 1)) == first || text(g.Workload(1, 1)) == text(g.Workload(2, 0)) {
		t.Error("another seed or run gave the same operations")
	}
}

func TestOperationsHaveThePapersShape(t *testing.T) {
	g := small(0.25)
	g.Rate = 1000
	operations, named := 0, make([]int, g.Attributes+1)
	for op := range g.Workload(1, 0).Operations {
		if want := time.Duration(operations) * time.Millisecond; (op.At - want).Abs() > time.Microsecond {
			t.Fatalf("operation %d is at %v, want %v", operations, op.At, want)
		}
		operations++
		named[len(op.Ranges)]++
		for i, r := range op.Ranges {
			if _, twice := RangeOn(op.Ranges[:i], r.Attribute); twice || r.Low < 0 || r.Low > r.High || r.High >= 1 {
				t.Fatalf("bad search %v", op.Ranges)
			}
		}
		if !op.IsSearch() && (len(op.Values) != g.Attributes || slices.Min(op.Values) < 0 || slices.Max(op.Values) >= 1) {
			t.Fatalf("bad update %v", op.Values)
		}
	}
	for n, want := range []float64{6000, 500, 500, 500, 500} {
		if math.Abs(float64(named[n])-want) > 4*math.Sqrt(want) {
			t.Errorf("%d operations name %d attributes, want about %v", named[n], n, want)
		}
	}
}

func TestDistributionsChangeOnlyBetweenEpochs(t *testing.T) {
	g := small(0)
	g.Distributions = Distributions{Families: []string{Uniform}, UniformWidth: Span{0.001, 0.001}}
	var jumps []int
	i, last := 0, Missing
	for op := range g.Workload(1, 0).Operations {
		if math.Abs(op.Values[0]-last) > 0.001 {
			jumps = append(jumps, i)
		}
		i, last = i+1, op.Values[0]
	}
	if want := []int{0, 2000, 4000, 6000}; !slices.Equal(jumps, want) {
		t.Errorf("values jumped at %v, want %v", jumps, want)
	}
}

func TestFamiliesHaveTheirSpread(t *testing.T) {
	d := Distributions{UniformWidth: Span{0.3, 0.3}, NormalMean: Span{0, 0}, NormalDeviation: Span{0.1, 0.1}, ExponentialRate: Span{20, 20}}
	// Redrawing leaves only the upper half of that normal.
	for family, want := range map[string]float64{Uniform: 0.3 / math.Sqrt(12), Normal: 0.1 * math.Sqrt(1-2/math.Pi), Exponential: 1.0 / 20} {
		const n = 20000
		d.Families = []string{family}
		rng := rand.New(rand.NewPCG(1, 2))
		picked := d.pick(rng)
		var mean, square float64
		for range n {
			v := picked.draw(rng)
			mean, square = mean+v/n, square+v*v/n
		}
		if got := math.Sqrt(square - mean*mean); math.Abs(got/want-1) > 0.025 {
			t.Errorf("%s has deviation %v, want %v", family, got, want)
		}
	}
}

func TestFocusedSearchesFindAHundredthByOneAttribute(t *testing.T) {
	g := small(0.2)
	g.Attributes, g.Focus, g.Operations = 12, 1, 40000
	w := g.Workload(1, 0)
	store := NewStore(w)
	i, searches, matches, attributes := 0, 0, 0, map[[2]int]bool{}
	for op := range w.Operations {
		// Late in an epoch, the records have taken on its distribution.
		if step := store.Apply(op); op.IsSearch() && i%10000 > 5000 {
			searches, matches = searches+len(op.Ranges), matches+len(step.Matches)
			attributes[[2]int{i / 10000, op.Ranges[0].Attribute}] = true
		}
		i++
	}
	if mean := float64(matches) / float64(searches); mean < 4.5 || mean > 5.5 || len(attributes) != g.Epochs {
		t.Errorf("a range found %v of 500 records, by epoch and attribute %v", mean, attributes)
	}
}
