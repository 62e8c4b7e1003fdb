package partition_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

func TestNoiseIsWhatEvenLoadLoses(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	quarters := []regions.Point{at(0.25, 0), at(0.5, 0), at(0.75, 0)}
	var lost, predicted float64
	for range 300 {
		// Each search returns ten records from one place.
		var first, second partition.Demand
		for i := range 200 {
			x := r.Float64()
			[]*partition.Demand{&first, &second}[i%2].Search(1, uniform(r, 10, x, x)...)
		}
		touches := first.Touches(quarters)
		touches.Add(second.Touches(quarters))
		lost, predicted = lost+1-touches.WeightedJFI(1), predicted+partition.Noise(4, 1, &first, &second)
	}
	if math.Abs(lost/predicted-1) > 0.15 {
		t.Errorf("even load lost %.4f on average, and its noise was %.4f", lost/300, predicted/300)
	}
	if noise := partition.Noise(4, 0.5, new(partition.Demand)); noise != 1 {
		t.Errorf("no touches have a noise of %v", noise)
	}
}

func TestOutran(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for _, c := range []struct {
		was, is [2]float64
		want    float64
	}{
		{[2]float64{0, 1}, [2]float64{0, 1}, 0.05},
		{[2]float64{0, 1}, [2]float64{0.4, 0.5}, 0},
		{[2]float64{0, 1}, [2]float64{1, 2}, 1},
		{[2]float64{0, 1}, [2]float64{-0.5, 0.5}, 0.55},
		{[2]float64{7, 7}, [2]float64{7, 7}, 0},
	} {
		earlier, later := updatesAt(uniform(r, 4000, c.was[0], c.was[1])), updatesAt(uniform(r, 4000, c.is[0], c.is[1]))
		if got := later.Outran(earlier, 0); math.Abs(got-c.want) > 0.025 {
			t.Errorf("from %v to %v: got %.3f, want %v", c.was, c.is, got, c.want)
		}
	}
}
