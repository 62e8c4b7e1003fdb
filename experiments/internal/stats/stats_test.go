package stats

import (
	"math"
	"testing"
)

func TestCriticalValuesMatchTheTables(t *testing.T) {
	for freedom, want := range map[int]float64{1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 29: 2.045, 120: 1.980} {
		if got := critical(freedom); math.Abs(got-want) > 0.0005 {
			t.Errorf("t with %d degrees of freedom is %v, want %v", freedom, got, want)
		}
	}
}

func TestMeanAndMargin(t *testing.T) {
	var s Sample
	if !math.IsNaN(s.Mean()) {
		t.Errorf("nothing has the mean %v", s.Mean())
	}
	if s.Add(2); !math.IsNaN(s.Margin()) {
		t.Errorf("one observation has the margin %v", s.Margin())
	}
	s.Add(4)
	s.Add(9)
	if want := 4.30265 * math.Sqrt(13.0/3); s.Mean() != 5 || math.Abs(s.Margin()-want) > 1e-4 {
		t.Errorf("got %v ± %v, want 5 ± %v", s.Mean(), s.Margin(), want)
	}
}
