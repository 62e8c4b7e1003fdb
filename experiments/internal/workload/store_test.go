package workload

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// The twin keeps rows in a map and scans them all. Values and bounds often tie,
// and fall on the edges of the sieve's bands.
func TestStoreAgreesWithANaiveTwin(t *testing.T) {
	const records, attributes = 150, 3
	rng := rand.New(rand.NewPCG(1, 2))
	value := func() float64 {
		if rng.IntN(2) == 0 {
			return float64(rng.IntN(2*bands)) / (2 * bands)
		}
		return rng.Float64()
	}
	store := NewStore(Workload{Attributes: numbered("a", attributes), IDs: numbered("r", records)})
	twin, found := map[int][]float64{}, 0
	for range 4000 {
		record, values := rng.IntN(records), []float64{value(), value(), value()}
		if rng.IntN(4) == 0 {
			values[rng.IntN(attributes)] = Missing
		}
		old := store.Apply(Operation{Record: record, Values: values}).Old
		if !slices.Equal(old, twin[record]) {
			t.Fatalf("record %d was %v, want %v", record, old, twin[record])
		}
		twin[record] = values

		var ranges []Range
		for _, attribute := range rng.Perm(attributes)[:rng.IntN(attributes+1)] {
			a, b := value(), []float64{value(), value(), 0, 1}[rng.IntN(4)]
			ranges = append(ranges, Range{attribute, min(a, b), max(a, b)})
		}
		var want []int
		for record := range records {
			row, exists := twin[record]
			outside := func(r Range) bool { return row[r.Attribute] < r.Low || row[r.Attribute] > r.High }
			if exists && !slices.ContainsFunc(ranges, outside) {
				want = append(want, record)
			}
		}
		if got := store.Apply(Operation{Ranges: ranges}).Matches; !slices.Equal(got, want) {
			t.Fatalf("%v matched %v, want %v", ranges, got, want)
		}
		found += len(want)
	}
	if found == 0 {
		t.Fatal("no search matched anything")
	}
}
