package partition

import "math"

// evenEdges returns the k-1 indexes at which to divide a running total, which
// starts at 0, so that the parts have the least sum of squares, and so the
// highest JFI. When all its steps are small, these are its quantiles. Plain
// quantiles would spend several cuts on one large step, and leave parts empty.
//
// It adds one part at a time. The best start of the last part never falls as
// its end rises, so each round can halve its way through in O(n log n).
func evenEdges(totals []float64, k int) []int {
	n := len(totals)
	costs := make([]float64, n) // of the best division of totals[:end+1] so far
	for end, total := range totals {
		costs[end] = total * total
	}
	starts := make([][]int, k-1) // of the last part, by round and end
	for round := range starts {
		next, best := make([]float64, n), make([]int, n)
		var solve func(firstEnd, lastEnd, firstStart, lastStart int)
		solve = func(firstEnd, lastEnd, firstStart, lastStart int) {
			if firstEnd > lastEnd {
				return
			}
			end := (firstEnd + lastEnd) / 2
			next[end] = math.Inf(1)
			for start := firstStart; start <= min(end, lastStart); start++ {
				part := totals[end] - totals[start]
				if cost := costs[start] + part*part; cost < next[end] {
					next[end], best[end] = cost, start
				}
			}
			solve(firstEnd, end-1, firstStart, best[end])
			solve(end+1, lastEnd, best[end], lastStart)
		}
		solve(0, n-1, 0, n-1)
		costs, starts[round] = next, best
	}
	edges, end := make([]int, k-1), n-1
	for round := k - 2; round >= 0; round-- {
		end = starts[round][end]
		edges[round] = end
	}
	return edges
}
