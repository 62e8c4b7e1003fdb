package live

import (
	"fmt"
	"math"
	"slices"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

// tally counts touches under the map that the servers last showed.
type tally struct {
	store   *workload.Store
	touches partition.Touches

	under   regions.Map
	records []int // by region, under that map
}

func newTally(store *workload.Store, k int) *tally {
	return &tally{store: store, touches: partition.NewTouches(k), under: regions.Uncut(0, k), records: make([]int, k)}
}

// count takes an operation that the store has just carried out.
func (t *tally) count(step *workload.Step) {
	if step.IsSearch() {
		for _, match := range step.Matches {
			t.touches.Search(t.locate(match, t.store.Values(match)), 1)
		}
		return
	}
	from, to := partition.Nowhere, t.locate(step.Record, step.Values)
	if step.Old != nil {
		from = t.locate(step.Record, step.Old)
		t.records[from]--
	}
	t.records[to]++
	t.touches.Update(from, to)
}

func (t *tally) locate(number int, values []float64) int {
	axis, _ := t.under.Axis()
	return t.under.Locate(regions.Point{Value: encoded(values[axis]), Hash: t.store.Hash(number)})
}

func encoded(v float64) string {
	if v == workload.Missing {
		return ""
	}
	return string(record.FloatValue(v))
}

// follow takes up the map of servers that hold the same records as the store.
func (t *tally) follow(epoch uint64, shown []client.Region) (err error) {
	agree := slices.EqualFunc(shown, t.records, func(r client.Region, n int) bool { return r.Records == n })
	if agree && epoch == t.under.Epoch() {
		return nil
	}
	t.under = regions.Uncut(epoch, len(shown))
	for name := range shown[0].Bounds {
		axis, below := slices.Index(t.store.Attributes(), name), 0
		if axis < 0 {
			return fmt.Errorf("the collection is cut on %q, which the workload lacks", name)
		}
		var cuts []regions.Point
		for _, region := range shown[:len(shown)-1] {
			below += region.Records
			cuts = append(cuts, t.cutAt(axis, region.Bounds[name][1], below))
		}
		if t.under, err = regions.Cut(epoch, axis, cuts); err != nil {
			return err
		}
	}
	clear(t.records)
	for number := range t.store.Records() {
		t.records[t.locate(number, t.store.Values(number))]++
	}
	return nil
}

// cutAt returns a cut at a bound that has so many records below it. The servers
// do not show the hash by which a cut splits the records of one value, but that
// count tells between which two of them it lies.
func (t *tally) cutAt(axis int, bound client.Value, below int) regions.Point {
	value, ok := bound.AsFloat()
	if !ok {
		value = workload.Missing
	}
	var tied []uint64
	for number := range t.store.Records() {
		if v := t.store.Values(number)[axis]; v < value {
			below--
		} else if v == value {
			tied = append(tied, t.store.Hash(number))
		}
	}
	slices.Sort(tied)
	cut := regions.Point{Value: encoded(value), Hash: math.MaxUint64}
	if below = max(below, 0); below < len(tied) {
		cut.Hash = tied[below]
	}
	return cut
}
