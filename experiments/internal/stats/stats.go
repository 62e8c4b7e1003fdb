// Package stats estimates a mean from independent runs.
package stats

import (
	"math"
	"sync"
)

// Sample accumulates observations by Welford's method. The zero Sample is empty.
type Sample struct {
	n             int
	mean, squares float64
}

// Add observes x.
func (s *Sample) Add(x float64) {
	s.n++
	step := x - s.mean
	s.mean += step / float64(s.n)
	s.squares += step * (x - s.mean)
}

// Mean returns the mean, or NaN if there are no observations.
func (s Sample) Mean() float64 {
	if s.n == 0 {
		return math.NaN()
	}
	return s.mean
}

// Margin returns half the width of the mean's 95% confidence interval, by
// Student's t, or NaN if there are fewer than two observations.
func (s Sample) Margin() float64 {
	if s.n < 2 {
		return math.NaN()
	}
	return critical(s.n-1) * math.Sqrt(s.squares/float64(s.n-1)/float64(s.n))
}

// criticals remembers results, since a chart asks for the same one at each point.
var criticals = struct {
	sync.Mutex
	byFreedom map[int]float64
}{byFreedom: map[int]float64{}}

// critical returns the t that |T| stays under 95% of the time.
func critical(freedom int) float64 {
	criticals.Lock()
	defer criticals.Unlock()
	if t, known := criticals.byFreedom[freedom]; known {
		return t
	}
	low, high := 0.0, math.Pi/2
	for range 50 {
		if angle := (low + high) / 2; within(angle, freedom) < 0.95 {
			low = angle
		} else {
			high = angle
		}
	}
	t := math.Sqrt(float64(freedom)) * math.Tan(low)
	criticals.byFreedom[freedom] = t
	return t
}

// within returns the chance that |T| < √freedom·tan(angle). For whole degrees of
// freedom that is a finite series in the angle's cosine.
func within(angle float64, freedom int) float64 {
	sin, cos := math.Sincos(angle)
	odd := freedom % 2
	sum, term := 0.0, math.Pow(cos, float64(odd))
	for power := odd; power <= freedom-2; power += 2 {
		sum += term
		term *= cos * cos * float64(power+1) / float64(power+2)
	}
	if odd == 1 {
		return (angle + sin*sum) * 2 / math.Pi
	}
	return sin * sum
}
