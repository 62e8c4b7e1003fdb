package greedy

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/partition"
)

// The paper's example of four regions, in section 2.1.4.
var example = Tree{{0, 0, 0.35}, {1, 1, 0.35}, {2, 2, 0.5}}

func TestTreeLocates(t *testing.T) {
	for want, values := range [][]float64{{0.3, 0.9, 0.9}, {0.35, workload.Missing, 0.9}, {0.9, 0.35, 0.4}, {0.9, 0.9, 0.5}} {
		if got := example.Locate(0, values); got != want {
			t.Errorf("%v is in region %d, want %d", values, got, want)
		}
	}
}

func TestTreeOverlaps(t *testing.T) {
	for _, c := range []struct {
		ranges []workload.Range
		want   []int
	}{
		{nil, []int{0, 1, 2, 3}},
		{[]workload.Range{{Attribute: 0, Low: 0, High: 0.34}}, []int{0}},
		{[]workload.Range{{Attribute: 1, Low: 0, High: 0.34}}, []int{0, 1}},
		{[]workload.Range{{Attribute: 2, Low: 0.5, High: 1}}, []int{0, 1, 3}},
		{[]workload.Range{{Attribute: 1, Low: 0.2, High: 0.35}, {Attribute: 0, Low: 0.35, High: 1}}, []int{1, 2, 3}},
	} {
		if got := slices.Sorted(slices.Values(example.Overlap(c.ranges, nil))); !slices.Equal(got, c.want) {
			t.Errorf("%v overlaps %v, want %v", c.ranges, got, c.want)
		}
	}
}

// The twin tries every split by routing all the operations through the tree.
func TestEachSplitIsTheBestThereIs(t *testing.T) {
	const attributes, k = 3, 6
	log := NewLog(attributes)
	for seed, rho := range []float64{0, 0.3, 0.7, 1} {
		steps := randomSteps(rand.New(rand.NewPCG(uint64(seed), 1)), attributes, rho)
		log.Clear()
		for i := range steps {
			log.Add(&steps[i])
		}
		tree := log.Split(k)
		if len(tree) != k-1 {
			t.Fatalf("ρ %v: %d splits, want %d", rho, len(tree), k-1)
		}
		for made := range tree {
			best := 0.0
			for _, s := range candidates(tree[:made], steps) {
				best = max(best, fairness(append(slices.Clone(tree[:made]), s), steps))
			}
			if got := fairness(tree[:made+1], steps); math.Abs(got-best) > 1e-12 {
				t.Errorf("ρ %v: split %d reaches %v, and the best is %v", rho, made, got, best)
			}
		}
	}
}

func TestEqualValuesCannotBeSplit(t *testing.T) {
	log := NewLog(1)
	for range 10 {
		log.Add(&workload.Step{Operation: workload.Operation{Values: []float64{0.5}}})
	}
	if tree := log.Split(4); len(tree) != 1 {
		t.Errorf("got %v, want one split at the only value", tree)
	}
}

func randomSteps(rng *rand.Rand, attributes int, rho float64) []workload.Step {
	// Values tie, and crowd into few of the sort's buckets.
	value := func() float64 { return math.Pow(float64(rng.IntN(200))/200, 6) }
	row := func() []float64 {
		return []float64{value(), value(), []float64{value(), workload.Missing}[rng.IntN(2)]}
	}
	steps := make([]workload.Step, 150)
	for i := range steps {
		if rng.Float64() >= rho {
			steps[i].Values, steps[i].Old = row(), [][]float64{nil, row(), row()}[rng.IntN(3)]
			continue
		}
		for _, attribute := range rng.Perm(attributes)[:1+rng.IntN(attributes)] {
			a, b := value(), value()
			steps[i].Ranges = append(steps[i].Ranges, workload.Range{Attribute: attribute, Low: min(a, b), High: max(a, b)})
		}
	}
	return steps
}

func candidates(tree Tree, steps []workload.Step) (splits []Split) {
	for _, step := range steps {
		for _, row := range [][]float64{step.Old, step.Values} {
			for attribute, v := range row {
				splits = append(splits, Split{tree.Locate(0, row), attribute, v})
			}
		}
		for _, r := range step.Ranges {
			for _, region := range tree.Overlap(step.Ranges, nil) {
				splits = append(splits, Split{region, r.Attribute, r.Low}, Split{region, r.Attribute, r.High})
			}
		}
	}
	return slices.DeleteFunc(splits, func(s Split) bool { return !isInside(tree, s) })
}

// isInside reports whether a split's point lies strictly within its region.
func isInside(tree Tree, s Split) bool {
	region := s.Region
	for i, earlier := range slices.Backward(tree) {
		same := earlier.Attribute == s.Attribute
		if region == i+1 {
			if region = earlier.Region; same && s.Point <= earlier.Point {
				return false
			}
		} else if region == earlier.Region && same && s.Point >= earlier.Point {
			return false
		}
	}
	return true
}

func fairness(tree Tree, steps []workload.Step) float64 {
	counts, searches := partition.NewTouches(len(tree)+1), 0
	for _, step := range steps {
		switch {
		case step.IsSearch():
			searches++
			for _, region := range tree.Overlap(step.Ranges, nil) {
				counts.Search(region, 1)
			}
		case step.Old == nil:
			counts.Update(partition.Nowhere, tree.Locate(0, step.Values))
		default:
			counts.Update(tree.Locate(0, step.Old), tree.Locate(0, step.Values))
		}
	}
	return counts.WeightedJFI(float64(searches) / float64(len(steps)))
}
