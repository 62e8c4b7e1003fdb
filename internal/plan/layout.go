package plan

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// A challenger must cost at most this share of today's map.
	maxCost = 0.85
	// minLift is the rise in JFI for which an axis is left when searches give no cause.
	minLift = 0.1
)

// compare returns the cheapest layout that clearly beats today's, or nil.
func (t *trial) compare(c *Collection, clock bool) (today, winner *layout) {
	older, newer, k := &t.halves[0], &t.halves[1], c.Map.Regions()
	byID := t.score(k, 0, nil)
	challengers := []*layout{byID}
	if today = byID; c.cutOnAxis() {
		today = t.score(k, 0, c.Map.Cuts())
	}
	for i := range t.rivals {
		if i == 0 && clock {
			continue
		}
		cuts, ok := older.Rivals[i].Touches.Cuts(k, older.Rho())
		if ok && newer.Rivals[i].Touches.Outran(older.Rivals[i].Touches, newer.Rho()) <= maxOutrun {
			challengers = append(challengers, t.score(k, i, cuts))
		}
	}
	// Today's axis with fresh cuts competes too. If it wins, drift is the cure.
	best := slices.MinFunc(challengers, func(a, b *layout) int { return cmp.Compare(a.cost(), b.cost()) })
	_, hottest := newer.Hottest()
	fairer := hottest <= hotShare && best.jfi > today.jfi+max(minLift, beyondChance(k, newer.noise(k)))
	if best.sameAxis(today) || best.cost() > maxCost*today.cost() || !fairer && !readsFewer(best, today) {
		return today, nil
	}
	return today, best
}

// layout is how one map would have served the newer half of a trial.
type layout struct {
	axis     record.Attr
	cuts     []regions.Point // nil places records by id
	jfi      float64
	crossing float64 // the share of updates that change region
	reads    []int   // regions, for each filter
}

func (t *trial) score(k, rival int, cuts []regions.Point) *layout {
	newer := &t.halves[1]
	l, m := &layout{axis: t.rivals[rival], cuts: cuts, jfi: newer.ByID.WeightedJFI(newer.Rho())}, regions.Uncut(0, k)
	if cuts != nil {
		m, _ = regions.Cut(0, int(l.axis), cuts) // they are sorted
		seen := newer.Rivals[rival]
		l.jfi = seen.Touches.Touches(cuts).WeightedJFI(newer.Rho())
		for _, step := range seen.Steps {
			if m.Locate(step.From) != m.Locate(step.To) {
				l.crossing += 1 / float64(len(seen.Steps))
			}
		}
	}
	for _, f := range t.filters {
		l.reads = append(l.reads, f.Reads(m))
	}
	return l
}

func (l *layout) sameAxis(other *layout) bool {
	return len(l.cuts) == len(other.cuts) && (l.cuts == nil || l.axis == other.axis)
}

// fanOut returns how many regions a search reads on average.
func (l *layout) fanOut() float64 {
	sum := 0
	for _, n := range l.reads {
		sum += n
	}
	return max(1, float64(sum)/float64(max(1, len(l.reads))))
}

// cost multiplies the regions that a search reads, those that an update writes,
// and the unevenness. A sum weighted by ρ would ignore every search beside a
// stream of updates, though those come in batches and cost far less each.
func (l *layout) cost() float64 { return l.fanOut() * (1 + l.crossing) / l.jfi }

// readsFewer reports whether a spares searches more regions than chance would,
// by four standard errors. That takes at least 16 searches.
func readsFewer(a, b *layout) bool {
	var spared, squares int
	for i := range a.reads {
		d := b.reads[i] - a.reads[i]
		spared, squares = spared+d, squares+d*d
	}
	return spared > 0 && spared*spared >= 16*squares
}

func explain(c *Collection, today, next *layout) string {
	place := func(l *layout) string {
		if l.cuts == nil {
			return "by id"
		}
		return "on " + c.name(l.axis)
	}
	var reads string
	if len(next.reads) > 0 {
		reads = fmt.Sprintf("a search reads %.1f regions against %.1f, ", next.fanOut(), today.fanOut())
	}
	return fmt.Sprintf("regions %s serve better than %s: %s%.0f%% of updates change region against %.0f%%, and the JFI is %.2f against %.2f",
		place(next), place(today), reads, 100*next.crossing, 100*today.crossing, next.jfi, today.jfi)
}
