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

	// When the JFI falls by upheaval within shortLived of a move, the time for
	// which demand must stay put doubles after the next. That ends once the cuts
	// have been calm for a while.
	upheaval    = 0.1
	shortLived  = 2500 * time.Millisecond
	firstStay   = 800 * time.Millisecond
	longestStay = 30 * time.Second
	calmFor     = 5 * time.Second
)

// drift is the rule that moves cuts along the axis.
type drift struct {
	scatter scatter
	regret  regret

	stay     time.Duration
	restless time.Time // when other cuts last looked better
	last     lastMove
}

type lastMove struct {
	underWay   bool
	ended      time.Time // as the next look found it
	lack       float64   // of the JFI that it planned, from 1
	shortLived bool
}

// judge moves to the cuts of the shortest stretch that clearly calls for them.
// What came before that stretch is then out of date, and leaves the window.
func (r *drift) judge(now time.Time, c *Collection, w *window) (Move, bool) {
	if r.last.underWay {
		r.last.underWay, r.last.ended, r.restless = false, now, now
	}
	if now.Sub(r.restless) > max(calmFor, r.stay) {
		r.stay = 0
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
		if i > 0 && bar.reachable() && bar.before < 1-r.last.lack-upheaval {
			r.restless = now
			r.last.shortLived = r.last.shortLived || now.Sub(r.last.ended) < shortLived
		}
		switch {
		case i == 0 || !bar.reachable() || stretch.length() < max(r.stay, c.patience()):
			continue
		case stretch.length() < 2*tried:
			continue // it would cost as much again to say the same
		}
		tried = stretch.length()
		move, better, lasting := recut(c, stretch, bar)
		if better {
			r.restless = now
		}
		if lasting {
			r.moving(now, c, stretch, move)
			*w = slices.Delete(*w, i+1, len(*w))
			return move, true
		}
	}
	return Move{}, false
}

func (r *drift) moving(now time.Time, c *Collection, stretch window, move Move) {
	r.regret.moving(now, c, stretch, move.Before)
	if r.last.shortLived {
		r.stay = min(max(2*r.stay, firstStay), longestStay)
	} else {
		r.stay /= 2
	}
	r.last = lastMove{underWay: true, lack: 1 - move.Planned}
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

// recut reports whether the stretch's own cuts are better, by clearing the bar,
// and whether that is likely to last. Any trail splits evenly in hindsight, but
// cuts behind a clock, a passing spike or one wandering record help nobody.
func recut(c *Collection, stretch window, bar bar) (move Move, better, lasting bool) {
	k, rho := c.Map.Regions(), stretch.rho()
	newerBlocks, olderBlocks := stretch.halves()
	newer, older := newerBlocks.sum(), olderBlocks.sum()
	whole := merged(newer, older)
	cuts, _ := whole.Touches.Cuts(k, rho)
	planned := whole.Touches.Touches(cuts)
	if !bar.clearedBy(planned, rho) {
		return Move{}, false, false
	}
	if _, share := whole.Hottest(); share > hotShare || newer.Touches.Outran(older.Touches, rho) > maxOutrun {
		return Move{}, true, false
	}
	foreseen, ok := older.Touches.Cuts(k, rho)
	if actual := fairness(c, &newer); !ok || newer.Touches.Touches(foreseen).WeightedJFI(newer.Rho()) <= actual+minCure*(1-actual) {
		return Move{}, true, false
	}
	return Move{
		Axis: c.Axis, Cuts: cuts, Reason: Drift, Before: bar.before, Planned: planned.WeightedJFI(rho),
		Detail: fmt.Sprintf("demand on %s had shifted over the last %v", c.name(c.Axis), stretch.length().Round(100*time.Millisecond)),
	}, true, true
}
