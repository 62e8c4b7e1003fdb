package scheme

import (
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/gk"
	"github.com/parterre-kv/parterre/regions"
)

// quantiles is the paper's heuristic. It starts from equal widths, and after
// each stretch cuts the fixed axis at the quantiles of the latest touches, with
// those of updates and searches in one window.
type quantiles struct {
	*partitioned
	touches latest
}

func newQuantiles(s Settings, store *workload.Store) (Scheme, error) {
	return startQuantiles(s, store), nil
}

func startQuantiles(s Settings, store *workload.Store) *quantiles {
	first := equalWidths(store.Axis(), regions.Groups(s.Machines))
	return &quantiles{newGrouped(s.Machines, store, first), latest{size: s.Window}}
}

func (q *quantiles) Apply(step *workload.Step) {
	q.partitioned.Apply(step)
	axis := q.store.Axis()
	for _, record := range step.Matches {
		q.touches.add(q.store.Values(record)[axis])
	}
	if step.Old != nil && step.Old[axis] != step.Values[axis] {
		q.touches.add(step.Old[axis])
	}
	if !step.IsSearch() {
		q.touches.add(step.Values[axis])
	}
}

func (q *quantiles) NextStretch() {
	q.recut(func() (cuts []float64) {
		sorted := slices.Clone(q.touches.values())
		slices.Sort(sorted)
		for i, k := 1, q.regions(); i < k && len(sorted) > 0; i++ {
			cuts = append(cuts, sorted[(i*len(sorted)+k-1)/k-1])
		}
		return cuts
	})
}

// recut moves to the cuts that plan returns, if it had touches to go by.
func (q *quantiles) recut(plan func() []float64) {
	var cuts []float64
	q.ledger.Plan(func() { cuts = plan() })
	if len(cuts) > 0 {
		q.place(axisCuts{q.store.Axis(), cuts})
	}
}

// quantilesGK takes the quantiles from a sliding Greenwald-Khanna summary.
type quantilesGK struct {
	*quantiles
	window *gk.Window[float64]
}

func newQuantilesGK(s Settings, store *workload.Store) (Scheme, error) {
	window, err := gk.NewWindow[float64](s.Epsilon, s.Window)
	if err != nil {
		return nil, err
	}
	return &quantilesGK{startQuantiles(s, store), window}, nil
}

func (q *quantilesGK) NextStretch() {
	// Inserting late spares the touches that would have left the window unread.
	for _, v := range q.touches.values() {
		_ = q.window.Insert(v) // fails only for NaN
	}
	q.touches.clear()
	q.recut(func() (cuts []float64) {
		summary := q.window.Summary()
		for i, k := 1, q.regions(); i < k; i++ {
			if cut, ok := summary.Quantile(float64(i) / float64(k)); ok {
				cuts = append(cuts, cut)
			}
		}
		return cuts
	})
}

// latest keeps the last size values that were added.
type latest struct {
	size int
	kept []float64 // up to twice as many, so that adding seldom copies
}

func (l *latest) add(v float64) {
	if len(l.kept) == 2*l.size {
		l.kept = append(l.kept[:0], l.values()...)
	}
	l.kept = append(l.kept, v)
}

func (l *latest) values() []float64 { return l.kept[max(0, len(l.kept)-l.size):] }

func (l *latest) clear() { l.kept = l.kept[:0] }
