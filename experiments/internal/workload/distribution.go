package workload

import "math/rand/v2"

// The families of distributions.
const (
	Uniform     = "uniform"
	Normal      = "normal"
	Exponential = "exponential"
)

// Span is an interval that a parameter is drawn from, uniformly.
type Span struct{ Low, High float64 }

func (s Span) draw(rng *rand.Rand) float64 { return s.Low + rng.Float64()*(s.High-s.Low) }

// Distributions says what distributions an attribute may be given.
type Distributions struct {
	Families        []string // equally likely
	UniformWidth    Span     // the interval lies anywhere inside [0, 1)
	NormalMean      Span
	NormalDeviation Span
	ExponentialRate Span
}

// distribution is offset + scale × a standard variable, cut off to [0, 1).
type distribution struct {
	standard      func(*rand.Rand) float64
	offset, scale float64
}

func (d Distributions) pick(rng *rand.Rand) distribution {
	switch family := d.Families[rng.IntN(len(d.Families))]; family {
	case Uniform:
		width := d.UniformWidth.draw(rng)
		return distribution{(*rand.Rand).Float64, rng.Float64() * (1 - width), width}
	case Normal:
		return distribution{(*rand.Rand).NormFloat64, d.NormalMean.draw(rng), d.NormalDeviation.draw(rng)}
	case Exponential:
		return distribution{(*rand.Rand).ExpFloat64, 0, 1 / d.ExponentialRate.draw(rng)}
	default:
		panic("workload: no family of distributions is called " + family)
	}
}

func (d distribution) draw(rng *rand.Rand) float64 {
	for {
		// The conversion forbids a fused multiply-add, which only some processors have.
		if v := d.offset + float64(d.scale*d.standard(rng)); v >= 0 && v < 1 {
			return v
		}
	}
}
