package partition

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func square(x float64) float64 { return x * x }

// leastSquares tries every way to divide totals into k parts.
func leastSquares(totals []float64, k int) float64 {
	if k == 1 {
		return square(totals[len(totals)-1] - totals[0])
	}
	least := math.Inf(1)
	for i := range totals {
		least = min(least, leastSquares(totals[:i+1], 1)+leastSquares(totals[i:], k-1))
	}
	return least
}

func TestEvenEdgesAreTheBestThereAre(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 500 {
		totals, k := []float64{0}, 1+r.IntN(5)
		for i := range 1 + r.IntN(12) {
			totals = append(totals, totals[i]+float64(r.IntN(1<<r.IntN(8))))
		}
		edges, squares, from := evenEdges(totals, k), 0.0, 0
		for _, to := range append(edges, len(totals)-1) {
			squares, from = squares+square(totals[to]-totals[from]), to
		}
		if want := leastSquares(totals, k); len(edges) != k-1 || !slices.IsSorted(edges) || squares != want {
			t.Fatalf("%v divided at %v gives %v, want %v", totals, edges, squares, want)
		}
	}
}
