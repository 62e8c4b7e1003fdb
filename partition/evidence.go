package partition

// Noise returns the weighted JFI that an even load on k regions is expected to
// lose to chance, when it is seen only through the given demands together. It
// is 1 if they have no touches.
func Noise(k int, rho float64, demands ...*Demand) float64 {
	var updates, searches evidence
	for _, d := range demands {
		updates.add(&d.updates)
		searches.add(&d.searches)
	}
	rho = searchWeight(rho, updates.touches, searches.touches)
	return rho*searches.noise(k) + (1-rho)*updates.noise(k)
}

type evidence struct {
	touches uint64
	squares float64
}

func (e *evidence) add(s *stream) {
	e.touches += s.points.Count()
	e.squares += s.squares
}

// With n independent touches, 1-JFI is about χ²/n with k-1 degrees of freedom.
// The touches of one operation are not independent, and neither are those that
// one sample stands for, so n is Kish's effective sample size, (Σw)²/Σw².
func (e evidence) noise(k int) float64 {
	if e.touches == 0 {
		return 1
	}
	return min(1, float64(k-1)*e.squares/float64(e.touches)/float64(e.touches))
}

// Outran returns the share of d that lies past one end of earlier, where an end
// leaves out the farthest twentieth. That is about 0.05 for demand that stays
// where it is, and much more on a clock or a counter, which no cuts can follow.
func (d *Demand) Outran(earlier *Demand, rho float64) float64 {
	rho = d.searchWeight(rho)
	return rho*d.searches.outran(&earlier.searches) + (1-rho)*d.updates.outran(&earlier.updates)
}

func (s *stream) outran(earlier *stream) float64 {
	low, ok := earlier.points.Quantile(0.05)
	if !ok || s.points.Count() == 0 {
		return 0
	}
	high, _ := earlier.points.Quantile(0.95)
	low.Hash, high.Hash, high.Value = 0, 0, high.Value+"\x00" // ties have not moved
	return max(s.shareBelow(low), 1-s.shareBelow(high))
}
