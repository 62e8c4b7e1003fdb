package trace

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// A file has no searches, so any that are wanted are made up. They look where
// the updates are: each is a range on the axis around one of the latest
// RecentRows, which holds SearchPercent of the file's rows.
const (
	RecentRows    = 1000
	SearchPercent = 1
)

// Length returns how many operations there are when a share rho are searches.
func (t *Trace) Length(rho float64) int { return t.Rows() + searchesAfter(t.Rows(), rho) }

func searchesAfter(rows int, rho float64) int { return int(float64(rows) * rho / (1 - rho)) }

// Workload returns the rows as updates, with searches spread evenly among them
// as a share rho of the operations. Only the searches depend on seed and run.
func (t *Trace) Workload(rho float64, seed uint64, run int) workload.Workload {
	w := workload.Workload{IDs: t.IDs, Axis: t.Axis, Length: t.Length(rho)}
	for _, a := range t.Attributes {
		w.Attributes = append(w.Attributes, a.Name)
	}
	w.Operations = func(yield func(workload.Operation) bool) {
		rng := rand.New(rand.NewPCG(seed, uint64(run)))
		done := 0
		emit := func(row int, op workload.Operation) bool {
			op.At = t.at(row, done)
			done++
			return yield(op)
		}
		for row, record := range t.records {
			if !emit(row, workload.Operation{Record: record, Values: t.row(row)}) {
				return
			}
			for range searchesAfter(row+1, rho) - searchesAfter(row, rho) {
				if !emit(row, t.search(row, rng)) {
					return
				}
			}
		}
	}
	return w
}

func (t *Trace) row(i int) []float64 {
	width := len(t.Attributes)
	return t.values[i*width:][:width:width]
}

func (t *Trace) at(row, operation int) time.Duration {
	if t.clock != nil {
		return t.clock[row]
	}
	return time.Duration(float64(operation) / t.rate * float64(time.Second))
}

func (t *Trace) search(latest int, rng *rand.Rand) workload.Operation {
	sorted := t.sortedAxis
	centre := t.row(latest - rng.IntN(min(latest+1, RecentRows)))[t.Axis]
	if centre == workload.Missing {
		centre = sorted[rng.IntN(len(sorted))]
	}
	first, _ := slices.BinarySearch(sorted, centre)
	beyond, _ := slices.BinarySearch(sorted, math.Nextafter(centre, 1))
	middle, reach := (first+beyond-1)/2, len(sorted)*SearchPercent/100/2
	return workload.Operation{Ranges: []workload.Range{{
		Attribute: t.Axis, Low: sorted[max(middle-reach, 0)], High: sorted[min(middle+reach, len(sorted)-1)],
	}}}
}
