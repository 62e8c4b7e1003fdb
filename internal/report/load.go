package report

import (
	"math"

	"github.com/parterre-kv/parterre/client"
)

// unmeasured stands for a figure with nothing behind it. Tables show it as an
// empty cell, and charts as a gap.
var unmeasured = math.NaN()

// Idle reports whether nothing has touched the collection's regions lately, so
// that the figures in f.Now mean nothing.
func Idle(f client.Fairness) bool { return math.IsNaN(present(f).WeightedJFI) }

// present goes by touches, since searches that find nothing leave none.
func present(f client.Fairness) client.Load {
	var updated, searched bool
	for _, r := range f.Regions {
		updated, searched = updated || r.UpdateTouches > 0, searched || r.SearchTouches > 0
	}
	return measured(f.Now, updated, searched)
}

func stretches(f client.Fairness) (loads []client.Load) {
	for _, l := range f.History {
		loads = append(loads, measured(l, l.Updates > 0, l.Searches > 0))
	}
	return loads
}

func measured(l client.Load, updated, searched bool) client.Load {
	if !updated {
		l.UpdatesJFI = unmeasured
	}
	if !searched {
		l.SearchesJFI = unmeasured
	}
	if !updated && !searched {
		l.WeightedJFI, l.BusiestOverMean = unmeasured, unmeasured
	}
	if l.Updates+l.Searches == 0 {
		l.Rho = unmeasured
	}
	return l
}

// overall averages the history, weighting each figure by the operations that it
// is about. Where there are none, 0/0 leaves it unmeasured.
func overall(f client.Fairness) client.Load {
	sum := client.Load{Time: f.Now.Time}
	for _, l := range f.History {
		sum.Updates += l.Updates
		sum.Searches += l.Searches
		sum.UpdatesJFI += l.UpdatesJFI * float64(l.Updates)
		sum.SearchesJFI += l.SearchesJFI * float64(l.Searches)
		sum.WeightedJFI += l.WeightedJFI * float64(l.Updates+l.Searches)
		sum.BusiestOverMean += l.BusiestOverMean * float64(l.Updates+l.Searches)
	}
	operations := float64(sum.Updates + sum.Searches)
	sum.Rho = float64(sum.Searches) / operations
	sum.UpdatesJFI /= float64(sum.Updates)
	sum.SearchesJFI /= float64(sum.Searches)
	sum.WeightedJFI /= operations
	sum.BusiestOverMean /= operations
	return sum
}

func records(f client.Fairness) (n int) {
	for _, r := range f.Regions {
		n += r.Records
	}
	return n
}

func recordsJFI(f client.Fairness) float64 {
	if records(f) == 0 {
		return unmeasured
	}
	return f.RecordsJFI
}
