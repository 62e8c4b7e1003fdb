package page

import (
	"math"
	"slices"
)

// ruler is an axis fitted to its data.
type ruler struct {
	Axis
	low, high float64 // low < high
	ticks     []tick
	from, to  float64 // where low and high are drawn
}

type tick struct {
	at    float64
	label string
}

// fit makes a ruler over the values that the axis shows, of which there must be
// one. With round, it stretches a linear or log axis to end on ticks.
func (a Axis) fit(values []float64, round bool) ruler {
	values = slices.Concat(values, a.Include, a.Ticks)
	if len(a.Names) > 0 {
		values = append(values, 0, float64(len(a.Names)-1))
	}
	values = slices.DeleteFunc(values, func(v float64) bool { return !a.shows(v) })
	r := ruler{Axis: a, low: slices.Min(values), high: slices.Max(values)}
	if r.Scale == Time && (r.low < earliest || r.high > latest) {
		r.Scale = Linear
	}
	r.widen()
	r.ticks = r.chooseTicks()
	if round && len(a.Names)+len(a.Ticks) == 0 && r.Scale != Time {
		r.round()
	}
	r.ticks = slices.DeleteFunc(r.ticks, func(t tick) bool { return t.at < r.low || t.at > r.high })
	return r
}

// round moves each end out to a tick, unless that is far. So a band that just
// passes a JFI of 1 does not bring a tick at 1.1.
func (r *ruler) round() {
	const far = 0.13
	full := ruler{Axis: r.Axis, low: min(r.low, r.ticks[0].at), high: max(r.high, r.ticks[len(r.ticks)-1].at), to: 1}
	if full.place(r.low) < far {
		r.low = full.low
	}
	if full.place(r.high) > 1-far {
		r.high = full.high
	}
}

// widen makes a range of values that are equal, or too close to tell apart.
func (r *ruler) widen() {
	const tiniest = 1e-300
	size := max(math.Abs(r.low), math.Abs(r.high))
	switch {
	case r.high-r.low > max(size*1e-12, tiniest):
		return
	case r.Scale == Log:
		r.low, r.high = max(r.low/2, math.SmallestNonzeroFloat64), max(r.high*2, tiniest)
	case r.Scale == Time:
		r.low, r.high = r.low-5, r.high+5
	case size < 1e9 && (r.Whole && size > 0 || len(r.Names)+len(r.Ticks) > 0):
		r.low, r.high = r.low-1, r.high+1
	case size <= tiniest:
		r.low, r.high = min(r.low, 0), 1
	default:
		r.low, r.high = r.low-size/10, r.high+size/10
	}
	r.low, r.high = max(r.low, -math.MaxFloat64), min(r.high, math.MaxFloat64)
}

// place returns where v is drawn, which is at an end if it is out of range.
func (r ruler) place(v float64) float64 {
	v = min(max(v, r.low), r.high)
	share := (v/2 - r.low/2) / (r.high/2 - r.low/2) // Halves cannot overflow.
	if r.Scale == Log {
		share = (math.Log2(v) - math.Log2(r.low)) / (math.Log2(r.high) - math.Log2(r.low))
	}
	return r.from + share*(r.to-r.from)
}
