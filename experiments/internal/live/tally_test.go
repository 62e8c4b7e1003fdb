package live

import (
	"fmt"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/regions"
)

func TestCutsAmongEqualValuesAreRecovered(t *testing.T) {
	w := workload.Workload{Attributes: []string{"other", "axis"}}
	for i := range 300 {
		w.IDs = append(w.IDs, fmt.Sprint("r", i))
	}
	truth, err := regions.Cut(7, 1, []regions.Point{{Hash: 1 << 63}, {Value: encoded(0.5), Hash: 1 << 62}, {Value: encoded(0.5), Hash: 3 << 62}})
	must(t, err)
	ends := []client.Value{client.Null(), client.Null(), client.Float(0.5), client.Float(0.5), client.Null()}
	shown := make([]client.Region, 4)
	for i := range shown {
		shown[i].Bounds = map[string][2]client.Value{"axis": {ends[i], ends[i+1]}}
	}
	store := workload.NewStore(w)
	tally := newTally(store, 4)
	var want []int
	// Later records fall between those that placed the cuts, under the same epoch.
	for number, id := range w.IDs {
		v := []float64{workload.Missing, 0.25, 0.5, 0.5, 0.75}[number%5]
		tally.count(store.Apply(workload.Operation{Record: number, Values: []float64{0, v}}))
		want = append(want, truth.Locate(regions.Point{Value: encoded(v), Hash: regions.Hash(id)}))
		shown[want[number]].Records++
		must(t, tally.follow(7, shown))
		var got []int
		for known := range store.Records() {
			got = append(got, tally.locate(known, store.Values(known)))
		}
		if !slices.Equal(got, want) {
			t.Fatalf("records lie in regions %v, want %v", got, want)
		}
	}
}
