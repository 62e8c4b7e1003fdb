package plan

import (
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/partition"
)

const (
	minGain = 0.01 // of weighted JFI, beyond what chance explains
	minCure = 0.25 // the share of the unfairness that a move must remove
	// driftNoise is the most that chance may cost cuts which replace far worse ones.
	driftNoise = 0.1

	// maxOutrun is how much of the demand may run past where it has just been.
	maxOutrun = 0.25

	// A move that finds the JFI below upheaval, when the last such proved
	// shortLived, doubles the time for which demand must stay put before the next.
	// That ends once the cuts have been calm for a while.
	shortLived  = 2500 * time.Millisecond
	upheaval    = 0.8
	firstStay   = 800 * time.Millisecond
	longestStay = 30 * time.Second
	calmFor     = 5 * time.Second
)

// drift is the rule that moves cuts along the axis.
type drift struct {
	scatter      scatter
	stay         time.Duration
	lastUpheaval time.Time
	restless     time.Time // when other cuts last looked better
	regret       regret
}

// judge moves to the cuts of the shortest stretch that clearly calls for them.
// What came before that stretch is then out of date, and leaves the window.
func (r *drift) judge(now time.Time, c *Collection, w *window) (Move, bool) {
	if now.Sub(r.restless) > max(calmFor, r.stay) {
		r.stay = 0
	}
	k, today := c.Map.Regions(), c.Map.Cuts()
	byBlock := make([]partition.Touches, len(*w))
	for i, b := range *w {
		byBlock[i] = b.Touches.Touches(today)
	}
	r.scatter.observe(*w, byBlock)

	touches := partition.NewTouches(k)
	var tried time.Duration
	for i := range *w {
		stretch := (*w)[:i+1]
		touches.Add(byBlock[i])
		noise := stretch.noise(k) * r.scatter.factor() * r.regret.factor(now, stretch.length())
		before := touches.WeightedJFI(stretch.rho())
		goal := before + max(minGain+noise, minCure*(1-before), beyondChance(k, noise))
		if i == 0 || goal >= 1 || noise > driftNoise {
			continue
		}
		if stretch.length() < max(r.stay, c.patience()) {
			if before < upheaval {
				r.restless = now
			}
			continue
		}
		if stretch.length() < 2*tried {
			continue // it would cost as much again to say the same
		}
		tried = stretch.length()
		move, better, lasting := recut(c, stretch, goal)
		if better {
			r.restless = now
		}
		if !lasting {
			continue
		}
		if before < upheaval {
			r.upheaved(now)
		}
		r.regret.moving(now, c, stretch, before)
		move.Before = before
		move.Detail = fmt.Sprintf("demand on %s had shifted over the last %v", c.name(c.Axis), stretch.length().Round(100*time.Millisecond))
		*w = slices.Delete(*w, i+1, len(*w))
		return move, true
	}
	return Move{}, false
}

func (r *drift) upheaved(now time.Time) {
	if now.Sub(r.lastUpheaval) < shortLived+r.stay {
		r.stay = min(max(2*r.stay, firstStay), longestStay)
	} else {
		r.stay /= 2
	}
	r.lastUpheaval = now
}

// beyondChance returns an unfairness that even load, which is expected to show
// noise, reaches less than once in 10,000 times: χ² with k-1 degrees of freedom
// passes 2k+30 no more often than that.
func beyondChance(k int, noise float64) float64 { return noise * float64(2*k+30) / float64(k-1) }

// recut reports whether the stretch's own cuts are better, by reaching goal, and
// whether that is likely to last. Any trail splits evenly in hindsight, but cuts
// behind a clock, a passing spike or one wandering record help nobody.
func recut(c *Collection, stretch window, goal float64) (move Move, better, lasting bool) {
	k, rho := c.Map.Regions(), stretch.rho()
	newerBlocks, olderBlocks := stretch.halves()
	newer, older := newerBlocks.sum(), olderBlocks.sum()
	whole := merged(newer, older)
	move = Move{Axis: c.Axis, Reason: Drift}
	move.Cuts, _ = whole.Touches.Cuts(k, rho)
	if move.Planned = whole.Touches.Touches(move.Cuts).WeightedJFI(rho); move.Planned < goal {
		return move, false, false
	}
	if _, share := whole.Hottest(); share > hotShare || newer.Touches.Outran(older.Touches, rho) > maxOutrun {
		return move, true, false
	}
	foreseen, ok := older.Touches.Cuts(k, rho)
	if !ok {
		return move, true, false
	}
	actual := fairness(c, &newer)
	return move, true, newer.Touches.Touches(foreseen).WeightedJFI(newer.Rho()) > actual+minCure*(1-actual)
}
