package partition_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/partition"
)

// The seventeen operations of section 3.2.3 of Cabral's dissertation.
func TestWorkedExample(t *testing.T) {
	type place = [3]float64
	m, touches, stored := cutAt(t, at(0.33, 0), at(0.66, 0)), partition.NewTouches(3), map[int]place{}
	expect := func(want ...uint64) {
		t.Helper()
		for region := range want {
			if touches.Updates[region]+touches.Searches[region] != want[region] {
				t.Fatalf("touches are %+v, want %v in all", touches, want)
			}
		}
	}
	update := func(id int, to place, want ...uint64) {
		t.Helper()
		from := partition.Nowhere
		if old, ok := stored[id]; ok {
			from = m.Locate(at(old[0], id))
		}
		stored[id] = to
		touches.Update(from, m.Locate(at(to[0], id)))
		expect(want...)
	}
	search := func(low, high place, want ...uint64) {
		t.Helper()
		returned := map[int]int{}
		for id, p := range stored {
			if min(p[0]-low[0], p[1]-low[1], p[2]-low[2], high[0]-p[0], high[1]-p[1], high[2]-p[2]) >= 0 {
				returned[m.Locate(at(p[0], id))]++
			}
		}
		for region, n := range returned {
			touches.Search(region, n)
		}
		expect(want...)
	}

	update(1, place{0.78, 0.36, 0.91}, 0, 0, 1)
	update(2, place{0.15, 0.43, 0.02}, 1, 0, 1)
	update(3, place{0.49, 0.22, 0.1}, 1, 1, 1)
	update(4, place{0.24, 0.9, 0.37}, 2, 1, 1)
	update(5, place{0.75, 0.53, 0.93}, 2, 1, 2)
	update(6, place{0.42, 0.12, 0.33}, 2, 2, 2)
	update(7, place{0.13, 0.39, 0.07}, 3, 2, 2)
	update(8, place{0.96, 0.18, 0.65}, 3, 2, 3)
	update(2, place{0.85, 0.62, 0.96}, 4, 2, 4)
	update(6, place{0.34, 0.55, 0.28}, 4, 3, 4)
	update(1, place{0.18, 0.51, 0.17}, 5, 3, 5)
	update(3, place{0.65, 0.66, 0.92}, 5, 4, 5)
	update(9, place{0.55, 0.41, 0.94}, 5, 5, 5)
	update(10, place{0.41, 0.61, 0.31}, 5, 6, 5)
	search(place{0.14, 0.5, 0}, place{0.42, 1, 0.4}, 7, 8, 5)
	search(place{0.55, 0.4, 0.9}, place{0.9, 0.7, 1}, 7, 10, 7)
	search(place{0.3, 0.41, 0.28}, place{0.7, 0.66, 0.94}, 7, 14, 7)
}

func TestDeleteTouchesTheOldRegion(t *testing.T) {
	touches := partition.NewTouches(2)
	touches.Update(1, partition.Nowhere)
	touches.Update(partition.Nowhere, partition.Nowhere)
	if !slices.Equal(touches.Updates, []uint64{0, 1}) {
		t.Errorf("got %v", touches.Updates)
	}
}

func TestFairness(t *testing.T) {
	even, piled, none := []uint64{5, 5, 5, 5}, []uint64{0, 900, 0, 0}, make([]uint64, 4)
	weighted := func(updates, searches []uint64) float64 {
		return partition.Touches{Updates: updates, Searches: searches}.WeightedJFI(0.2)
	}
	for name, c := range map[string]struct{ got, want float64 }{
		"even":                  {partition.JFI(even), 1},
		"piled":                 {partition.JFI(piled), 0.25},
		"idle":                  {partition.JFI(none), 1},
		"no regions":            {partition.JFI(nil), 1},
		"huge":                  {partition.JFI([]uint64{math.MaxUint64, math.MaxUint64, 0}), 2.0 / 3},
		"piled searches":        {weighted(even, piled), 0.85},
		"piled updates":         {weighted(piled, even), 0.4},
		"searches find nothing": {weighted(piled, none), 0.25},
		"no update touches":     {weighted(none, piled), 0.25},
	} {
		if math.Abs(c.got-c.want) > 1e-12 || math.IsNaN(c.got) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func ExampleJFI() {
	fmt.Printf("%.3f\n", partition.JFI([]uint64{7, 14, 7}))
	// Output: 0.889
}

func TestBusiestOverMean(t *testing.T) {
	for _, c := range []struct {
		updates, searches []uint64
		want              float64
	}{
		{[]uint64{0, 0}, []uint64{0, 0}, 1},
		{[]uint64{3, 1}, []uint64{0, 0}, 1.5},
		{[]uint64{1, 1}, []uint64{0, 5000}, 1.25},
		{[]uint64{9, 0}, []uint64{0, 5000}, 1.5},
	} {
		if got := (partition.Touches{Updates: c.updates, Searches: c.searches}).BusiestOverMean(0.25); got != c.want {
			t.Errorf("%v and %v: got %v, want %v", c.updates, c.searches, got, c.want)
		}
	}
}
