package partition

import "github.com/parterre-kv/parterre/regions"

const (
	minGain  = 0.02 // of weighted JFI; so nothing moves above 0.98
	minCure  = 0.25 // the share of the unfairness that a move must remove
	maxNoise = 0.25 // of weighted JFI, in demand that is enough to go by
	hotShare = 0.5  // of the demand, above which one id is all that matters
)

// Drifted returns new cuts if moving to them is worthwhile. recent is the
// latest demand, current is how it falls on today's regions, and earlier is the
// demand of the stretch before, or nil. It says to move when all of these hold:
//
//   - The new cuts raise the weighted JFI by 0.02, by a quarter of what it
//     lacks, and by more than chance could in so few operations.
//   - Cuts taken from the earlier demand would have done so too, if it is
//     [Demand.Enough] to tell. Any trail splits evenly in hindsight, but cuts
//     behind a clock or a passing spike help nobody.
//   - No one id draws most of the demand, as a record is in one region at a time.
//     Ids are told apart by the Hash of their points.
func Drifted(current Touches, earlier, recent *Demand) (cuts []regions.Point, ok bool) {
	k, rho := len(current.Updates), recent.Rho()
	fairness := current.WeightedJFI(rho)
	goal := fairness + max(minGain, minCure*(1-fairness), recent.noise(k, total(current.Updates), total(current.Searches)))
	if goal >= 1 {
		return nil, false
	}
	helps := func(cuts []regions.Point) bool { return recent.Touches(cuts).WeightedJFI(rho) >= goal }
	if cuts, ok = recent.Cuts(k); !ok || !helps(cuts) || recent.hottestShare() > hotShare {
		return nil, false
	}
	if earlier != nil && earlier.Enough(k) {
		if foreseen, ok := earlier.Cuts(k); ok && !helps(foreseen) {
			return nil, false
		}
	}
	return cuts, true
}

// Enough reports whether d rests on enough operations for its cuts into k
// regions to say more about the load than about chance: some 150 for k = 3.
func (d *Demand) Enough(k int) bool {
	return d.noise(k, d.updates.points.Count(), d.searches.points.Count()) <= maxNoise
}

// noise bounds the weighted JFI that even load can lose to chance, as seen
// through d and through counts of so many touches.
func (d *Demand) noise(k int, updateTouches, searchTouches uint64) float64 {
	rho := d.searchWeight()
	return rho*d.searches.noise(k, searchTouches) + (1-rho)*d.updates.noise(k, updateTouches)
}

// With n independent touches on k even regions, 1-JFI is about χ²/n with k-1
// degrees of freedom, and χ² passes 2k+30 less than once in 10,000 times. The
// touches of one operation are not independent, and neither are those that one
// sample stands for, so n is Kish's effective sample size, (Σw)²/Σw².
func (s *stream) noise(k int, touches uint64) float64 {
	sum := float64(s.points.Count())
	n := min(sum*sum/max(1, s.squares), float64(touches))
	return min(1, float64(2*k+30)/max(1, n))
}

// hottestShare estimates the largest share of the demand that goes to one id,
// wherever on the axis it has been.
func (d *Demand) hottestShare() (hottest float64) {
	points, below := d.distribution()
	byID := make(map[uint64]float64, len(points))
	for i, p := range points {
		byID[p.Hash] += below[i+1] - below[i]
		hottest = max(hottest, byID[p.Hash])
	}
	return hottest
}
