package plan

import "github.com/parterre-kv/parterre/partition"

const (
	// scatterMemory is about how many looks a scatter goes by.
	scatterMemory = 32
	// A look that differs from the last by more than outlier times the usual is
	// drift, not scatter.
	outlier = 3
	// The bounds of the factor.
	leastScatter, mostScatter = 0.1, 100
)

// scatter corrects partition.Noise by what is seen. That takes operations to be
// independent. But a wide search touches every region at once, and a fleet
// reports in turn, which both vary less; a batch from one street varies more.
type scatter struct{ seen, expected float64 }

// factor returns how many times the predicted noise there really is.
func (s scatter) factor() float64 {
	const prior = 2 // looks' worth of trust in the prediction
	return min(max((prior+s.seen)/(prior+s.expected), leastScatter), mostScatter)
}

// observe compares how the two newest blocks fell on the regions. It learns only
// while the load is about even in the long run, as the prediction assumes.
func (s *scatter) observe(w window, touches []partition.Touches) {
	if len(w) < 2 {
		return
	}
	k := len(touches[0].Updates)
	all := partition.NewTouches(k)
	for _, t := range touches {
		all.Add(t)
	}
	noise := w[:1].noise(k) + w[1:2].noise(k)
	if noise >= 1 || all.WeightedJFI(w.rho()) < upheaval {
		return
	}
	const kept = 1 - 1.0/scatterMemory
	ratio := min(distance(touches[0], touches[1], w[:2].rho())/noise, outlier*s.factor())
	s.seen, s.expected = kept*s.seen+ratio, kept*s.expected+1
}

// distance is to two loads what 1-JFI is to one load and an even one.
func distance(a, b partition.Touches, rho float64) float64 {
	updates, okUpdates := squaredGap(a.Updates, b.Updates)
	searches, okSearches := squaredGap(a.Searches, b.Searches)
	switch {
	case !okUpdates:
		rho = 1
	case !okSearches:
		rho = 0
	}
	return float64(len(a.Updates)) * (rho*searches + (1-rho)*updates)
}

// squaredGap sums the squared differences of the regions' shares, if both loads
// have touches.
func squaredGap(a, b []uint64) (sum float64, ok bool) {
	var totalA, totalB float64
	for i := range a {
		totalA, totalB = totalA+float64(a[i]), totalB+float64(b[i])
	}
	if totalA == 0 || totalB == 0 {
		return 0, false
	}
	for i := range a {
		gap := float64(a[i])/totalA - float64(b[i])/totalB
		sum += gap * gap
	}
	return sum, true
}
