package plan

import "github.com/parterre-kv/parterre/partition"

const (
	// scatterMemory is about how many looks a scatter goes by.
	scatterMemory = 32
	// A look that differs from the last by more than outlier times the usual is
	// drift, not scatter.
	outlier = 3
	// aboutEven is the least JFI at which there is something to learn.
	aboutEven = 0.8
	// The bounds of a factor.
	leastScatter, mostScatter = 0.1, 100
)

// scatter corrects partition.Noise by what is seen. That takes operations to be
// independent. But a wide search touches every region at once, and a fleet
// reports in turn, which both vary less; a batch from one street varies more.
type scatter struct{ updates, searches excess }

// noise returns what even load would lose to chance over w, weighted by rho.
func (s *scatter) noise(w window, k int, rho float64) float64 {
	return (1-rho)*s.updates.factor()*w.noiseOf(k, 0) + rho*s.searches.factor()*w.noiseOf(k, 1)
}

// observe compares how the two newest blocks fell on the regions. It learns only
// while the load is about even in the long run, as the prediction assumes.
func (s *scatter) observe(w window, byBlock []partition.Touches) {
	if len(w) < 2 {
		return
	}
	k := len(byBlock[0].Updates)
	all := partition.NewTouches(k)
	for _, t := range byBlock {
		all.Add(t)
	}
	if all.WeightedJFI(w.rho()) >= aboutEven {
		s.updates.observe(byBlock[0].Updates, byBlock[1].Updates, w[:1].noiseOf(k, 0)+w[1:2].noiseOf(k, 0))
		s.searches.observe(byBlock[0].Searches, byBlock[1].Searches, w[:1].noiseOf(k, 1)+w[1:2].noiseOf(k, 1))
	}
}

// excess is how many times the predicted noise one kind of touch really has.
type excess struct{ seen, expected float64 }

func (e *excess) factor() float64 {
	const prior = 2 // looks' worth of trust in the prediction
	return min(max((prior+e.seen)/(prior+e.expected), leastScatter), mostScatter)
}

func (e *excess) observe(a, b []uint64, predicted float64) {
	if gap, ok := distance(a, b); ok && predicted < 1 {
		const kept = 1 - 1.0/scatterMemory
		e.seen, e.expected = kept*e.seen+min(gap/predicted, outlier*e.factor()), kept*e.expected+1
	}
}

// distance is to two loads what 1-JFI is to one load and an even one. Both must
// have touches.
func distance(a, b []uint64) (sum float64, ok bool) {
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
	return sum * float64(len(a)), true
}
