package plan

import (
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/partition"
)

const (
	minGain = 0.01 // of weighted JFI, beyond what chance is expected to give
	minCure = 0.25 // the share of the unfairness that a move must remove
	// driftNoise is the most that chance may cost cuts which replace far worse ones.
	driftNoise = 0.1
	// maxOutrun is how much of the demand may run past where it has just been.
	maxOutrun = 0.25

	// An upheaval is a JFI this far below what the last move planned. One jump of
	// a crowd brings a few, as the places that it left empty. After more, with no
	// calm between, demand must stay put for a time that doubles with each.
	upheaval      = 0.1
	freeUpheavals = 3
	firstStay     = 800 * time.Millisecond
	longestStay   = 30 * time.Second
	calmFor       = time.Second
	// unsettled is what cuts lose from one half of a stretch to the next, when
	// demand has not stayed put.
	unsettled = 0.15
)

// drift is the rule that moves cuts along the axis.
type drift struct {
	scatter scatter
	regret  regret

	lack      float64   // of the JFI that the last move planned, from 1
	upheavals int       // that led to a move, since the last calm
	calmSince time.Time // zero until a look finds no upheaval
}

func (r *drift) stay() time.Duration {
	if r.upheavals < freeUpheavals {
		return 0
	}
	return min(firstStay<<min(r.upheavals-freeUpheavals, 10), longestStay)
}

func (r *drift) upheaved(jfi float64) bool { return jfi < 1-r.lack-upheaval }

// judge moves to the cuts of the shortest stretch that clearly calls for them.
// What came before that stretch is then out of date, and leaves the window.
func (r *drift) judge(now time.Time, c *Collection, w *window) (Move, bool) {
	if r.calmSince.IsZero() {
		r.calmSince = now
	} else if now.Sub(r.calmSince) >= max(calmFor, r.stay()) {
		r.upheavals = 0
	}
	k, cuts := c.Map.Regions(), c.Map.Cuts()
	byBlock := make([]partition.Touches, len(*w))
	for i, b := range *w {
		byBlock[i] = b.Touches.Touches(cuts)
	}
	r.scatter.observe(*w, byBlock)

	today := partition.NewTouches(k)
	var tried time.Duration
	for i := range *w {
		stretch := (*w)[:i+1]
		today.Add(byBlock[i])
		bar := r.barFor(now, stretch, today)
		// A load that swings has a wide scatter, which must not make it look calm.
		swung := i == 0 && r.upheaved(today.WeightedJFI(stretch.rho())+beyondChance(k, stretch.noise(k)))
		if swung || bar.reachable() && r.upheaved(bar.before) {
			r.calmSince = time.Time{}
		}
		if i == 0 || !bar.reachable() {
			continue
		}
		// A stretch little longer than one that failed would say the same.
		if stretch.length() < max(r.stay(), c.patience(), 2*tried) {
			continue
		}
		tried = stretch.length()
		if move, ok := recut(c, stretch, bar, r.stay() > 0); ok {
			if r.upheaved(move.Before) {
				r.upheavals++
			}
			r.lack = 1 - move.Planned
			r.regret.moving(now, c, stretch, move.Before)
			*w = slices.Delete(*w, i+1, len(*w))
			return move, true
		}
	}
	return Move{}, false
}

// bar is the weighted JFI that new cuts must reach on one stretch.
type bar struct {
	before     float64
	worthwhile float64
	// One of two things must also be beyond chance: the whole gain, or that of
	// the updates alone, at no cost to the searches. Updates are far the steadier
	// witness, as one wide search outweighs a thousand narrow ones.
	sure, sureOfUpdates, searches float64
}

func (r *drift) barFor(now time.Time, stretch window, today partition.Touches) bar {
	k, rho, caution := len(today.Updates), stretch.rho(), r.regret.factor(now, stretch.length())
	before, noise := today.WeightedJFI(rho), caution*r.scatter.noise(stretch, k, rho)
	if noise > driftNoise {
		return bar{worthwhile: 1}
	}
	return bar{
		before: before, worthwhile: before + max(minGain+noise, minCure*(1-before)), sure: before + beyondChance(k, noise),
		sureOfUpdates: partition.JFI(today.Updates) + minGain + beyondChance(k, caution*r.scatter.noise(stretch, k, 0)),
		searches:      partition.JFI(today.Searches),
	}
}

func (b bar) reachable() bool { return b.worthwhile < 1 && min(b.sure, b.sureOfUpdates) < 1 }

func (b bar) clearedBy(t partition.Touches, rho float64) bool {
	jfi := t.WeightedJFI(rho)
	return jfi >= b.worthwhile && (jfi >= b.sure || partition.JFI(t.Updates) >= b.sureOfUpdates && partition.JFI(t.Searches) >= b.searches)
}

// beyondChance returns an unfairness that even load, which is expected to show
// noise, reaches less than once in 10,000 times: χ² with k-1 degrees of freedom
// passes 2k+30 no more often than that.
func beyondChance(k int, noise float64) float64 { return noise * float64(2*k+30) / float64(k-1) }

// recut returns a move to the stretch's own cuts, if they clear the bar and that
// is likely to last. Any trail splits evenly in hindsight, but
// cuts behind a clock, a passing spike or one wandering record help nobody. If
// demand has to be settled, the older half's cuts must be nearly as good as any.
func recut(c *Collection, stretch window, bar bar, settled bool) (Move, bool) {
	k, rho := c.Map.Regions(), stretch.rho()
	newerBlocks, olderBlocks := stretch.halves()
	newer, older := newerBlocks.sum(), olderBlocks.sum()
	whole := merged(newer, older)
	cuts, _ := whole.Touches.Cuts(k, rho)
	planned := whole.Touches.Touches(cuts)
	if !bar.clearedBy(planned, rho) {
		return Move{}, false
	}
	if _, share := whole.Hottest(); share > hotShare || newer.Touches.Outran(older.Touches, rho) > maxOutrun {
		return Move{}, false
	}
	foreseen, ok := older.Touches.Cuts(k, rho)
	actual := fairness(c, &newer)
	goal := actual + minCure*(1-actual)
	if settled {
		goal = max(goal, planned.WeightedJFI(rho)-unsettled)
	}
	if !ok || newer.Touches.Touches(foreseen).WeightedJFI(newer.Rho()) <= goal {
		return Move{}, false
	}
	return Move{
		Axis: c.Axis, Cuts: cuts, Reason: Drift, Before: bar.before, Planned: planned.WeightedJFI(rho),
		Detail: fmt.Sprintf("demand on %s had shifted over the last %v", c.name(c.Axis), stretch.length().Round(100*time.Millisecond)),
	}, true
}
