package partition_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

func at(x float64, id int) regions.Point {
	return regions.Point{Value: string(record.FloatValue(x)), Hash: regions.Hash(strconv.Itoa(id))}
}

func cutAt(t *testing.T, cuts ...regions.Point) regions.Map {
	t.Helper()
	m, err := regions.Cut(1, 0, cuts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func draw(n int, point func(i int) regions.Point) []regions.Point {
	points := make([]regions.Point, n)
	for i := range points {
		points[i] = point(i)
	}
	return points
}

func uniform(r *rand.Rand, n int, low, high float64) []regions.Point {
	return draw(n, func(i int) regions.Point { return at(low+(high-low)*r.Float64(), i) })
}

func updatesAt(points []regions.Point) *partition.Demand {
	var d partition.Demand
	for _, p := range points {
		d.Update(1, p)
	}
	return &d
}

func cutsOf(t *testing.T, d *partition.Demand, k int) []regions.Point {
	t.Helper()
	cuts, ok := d.Cuts(k, 0)
	if !ok || len(cuts) != k-1 {
		t.Fatalf("Cuts(%d) gave %d cuts, %v", k, len(cuts), ok)
	}
	return cuts
}

// loads counts exactly where points fall.
func loads(t *testing.T, cuts, points []regions.Point) []uint64 {
	t.Helper()
	m, counts := cutAt(t, cuts...), make([]uint64, len(cuts)+1)
	for _, p := range points {
		counts[m.Locate(p)]++
	}
	return counts
}

func TestCutsEvenTheLoad(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for name, value := range map[string]func(i int) float64{
		"normal":                   func(int) float64 { return r.NormFloat64() },
		"exponential":              func(int) float64 { return r.ExpFloat64() },
		"rising":                   func(i int) float64 { return float64(i) },
		"nine tenths on one value": func(i int) float64 { return 5 + float64(i%10/9)*r.NormFloat64() },
	} {
		points := draw(10_000, func(i int) regions.Point { return at(value(i), i) })
		d, err := partition.Merge(updatesAt(points[:1000]), nil, updatesAt(points[1000:]), new(partition.Demand))
		if err != nil {
			t.Fatal(err)
		}
		for _, k := range []int{1, 2, 3, 8} {
			cuts := cutsOf(t, d, k)
			exact, estimated := loads(t, cuts, points), d.Touches(cuts).Updates
			if partition.JFI(exact) < 0.998 {
				t.Errorf("%s: regions hold %v", name, exact)
			}
			for i := range exact { // half a percent at either end
				if math.Abs(float64(exact[i])-float64(estimated[i])) > 100 {
					t.Errorf("%s: estimated %v, but regions hold %v", name, estimated, exact)
				}
			}
		}
	}
}

func TestCutsAroundHeavyPoints(t *testing.T) {
	for _, c := range []struct {
		value func(i int) int
		want  []uint64
	}{
		{func(i int) int { return max(i, 139) }, []uint64{140, 20, 20, 20}},
		{func(i int) int { return min(i, 60) }, []uint64{20, 20, 20, 140}},
		{func(i int) int { return min(i, 20+i/110) }, []uint64{20, 90, 90}},
	} {
		points := draw(200, func(i int) regions.Point { return at(float64(c.value(i)), 0) })
		if got := loads(t, cutsOf(t, updatesAt(points), len(c.want)), points); partition.JFI(got) < partition.JFI(c.want)-0.001 {
			t.Errorf("regions hold %v, want %v", got, c.want)
		}
	}
}

func TestCutsOfAHandful(t *testing.T) {
	for n := 1; n <= 20; n++ {
		points := draw(n, func(i int) regions.Point { return at(1, i) })
		for k := 1; k <= 8; k++ {
			if got := loads(t, cutsOf(t, updatesAt(points), k), points); slices.Max(got)-slices.Min(got) > 1 {
				t.Errorf("%d points fall as %v", n, got)
			}
		}
	}
	var idle partition.Demand
	idle.Search(1)
	if cuts, ok := idle.Cuts(3, 1); ok {
		t.Errorf("no touches gave cuts %v", cuts)
	}
	if _, ok := updatesAt([]regions.Point{at(1, 1)}).Cuts(0, 0); ok {
		t.Error("there are cuts for no regions")
	}
}

func TestKindsAreWeightedByOperationsAndNotTouches(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for _, c := range []struct {
		searches    int
		rho, median float64
	}{{0, 0, 0.5}, {100, 0.25, 2.0 / 3}, {900, 0.75, 1 + 1.0/3}} {
		d := updatesAt(draw(300, func(i int) regions.Point { return at(float64(i)/300, i) }))
		for range c.searches {
			d.Search(1000, uniform(r, 10, 1, 2)...)
		}
		rho := partition.Rho(300, uint64(c.searches))
		cuts, _ := d.Cuts(2, rho)
		if cut := record.Value(cuts[0].Value).Float(); rho != c.rho || math.Abs(cut-c.median) > 0.02 {
			t.Errorf("%d searches: ρ = %v with a cut at %v, want %v and %v", c.searches, rho, cut, c.rho, c.median)
		}
	}
}

func TestUpdateTouchesOldAndNewPoint(t *testing.T) {
	var d partition.Demand
	d.Update(1, at(1, 1), at(3, 1))
	d.Update(10, at(1, 2), at(1, 2))
	if got := d.Touches([]regions.Point{at(2, 0)}).Updates; !slices.Equal(got, []uint64{11, 1}) {
		t.Errorf("got %v", got)
	}
}

func TestDemandSurvivesEncoding(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	d := updatesAt(uniform(r, 3000, 0, 1))
	d.Search(7, uniform(r, 50, 0, 0.2)...)
	for _, d := range []*partition.Demand{d, {}} {
		data, err := d.MarshalBinary()
		var got partition.Demand
		if err := errors.Join(err, got.UnmarshalBinary(data)); err != nil {
			t.Fatal(err)
		}
		for n := range min(len(data), 200) {
			if got.UnmarshalBinary(data[:n]) == nil {
				t.Fatalf("%d of %d bytes were accepted", n, len(data))
			}
		}
		gotCuts, _ := got.Cuts(5, 0.3)
		wantCuts, _ := d.Cuts(5, 0.3)
		gotNoise, wantNoise := partition.Noise(3, 0.3, &got), partition.Noise(3, 0.3, d)
		if !slices.Equal(gotCuts, wantCuts) || gotNoise != wantNoise {
			t.Errorf("cuts %v and noise %v, want %v and %v", gotCuts, gotNoise, wantCuts, wantNoise)
		}
		data[0]++
		if err := got.UnmarshalBinary(data); !errors.Is(err, pack.ErrNewerFormat) {
			t.Errorf("a newer format gave %v", err)
		}
	}
}

func ExampleDemand_Cuts() {
	var d partition.Demand
	for i, street := range []string{"Ash", "Ash", "Birch", "Birch", "Cedar", "Elm"} {
		d.Update(1, regions.Point{Value: street, Hash: uint64(i)})
	}
	cuts, _ := d.Cuts(3, 0)
	fmt.Println(cuts[0].Value, cuts[1].Value, d.Touches(cuts).Updates)
	// Output: Birch Cedar [2 2 2]
}
