package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// Besides today's axis, a trial takes the attributes that searches restrict
	// most, and a few of the others that they restrict, in turn.
	favourites = 2
	outsiders  = 2

	// Each half of a trial lasts at least shortestHalf, and until chance costs
	// its cuts less than trialNoise, or it has seen plenty of operations.
	shortestHalf = 700 * time.Millisecond
	trialNoise   = 0.05
	plenty       = 4096
	// recess is how many looks go without rivals after a trial that nothing won.
	recess = 8

	// A trial goes by its own searches, up to mostFilters, and by the last
	// fewestFilters before it, so that rare searches count too.
	fewestFilters = 32
	mostFilters   = 512

	// A challenger must cost at most this share of today's map, twice running.
	maxCost = 0.85
	// minLift is the rise in JFI for which an axis is left when searches give no cause.
	minLift = 0.1
)

// trial is the rule that chooses the axis. It gathers two halves of demand on a
// few rivals side by side, and then holds each against today's map.
type trial struct {
	epoch   uint64
	rivals  []record.Attr // today's axis first; nil between trials
	halves  []block
	ended   int // how many of the halves
	filters []demand.Filter
	asked   bool // some of the filters are this trial's own
	turn    int
	resting int     // what is left of the recess
	leader  *layout // the last trial's winner
}

// prepare begins a trial if none is under way, and says what it needs to know.
func (t *trial) prepare(c *Collection) (rivals []record.Attr, census bool) {
	if t.epoch != c.Map.Epoch() {
		t.epoch, t.rivals = c.Map.Epoch(), nil
	}
	if t.resting > 0 {
		t.rivals, t.ended = nil, 0
		return nil, false
	}
	if t.rivals == nil || t.ended == 2 {
		t.filters = slices.Clone(t.filters[max(0, len(t.filters)-fewestFilters):])
		t.rivals, t.halves, t.ended, t.asked = t.choose(c), nil, 0, false
	}
	// Counts and searches that find nothing touch nothing, but read regions too.
	census = len(t.halves) > t.ended && t.halves[t.ended].Searches > 0 &&
		partition.Noise(2, 0, t.halves[t.ended].Touches) == 1 && t.halves[t.ended].noise(c.Map.Regions()) > trialNoise
	return t.rivals, census
}

// choose leaves out what no search restricts, which could not beat placing
// records by id: that is even, and no record ever crosses.
func (t *trial) choose(c *Collection) []record.Attr {
	var restricted [record.MaxAttrs]int
	for _, f := range t.filters {
		for _, r := range f {
			restricted[r.Attr]++
		}
	}
	if t.leader != nil && t.leader.cuts != nil {
		restricted[t.leader.axis] = math.MaxInt
	}
	var others []record.Attr
	for i, a := range c.Attributes {
		if restricted[i] > 0 && a.Type.Ordered() && i != int(c.Axis) {
			others = append(others, record.Attr(i))
		}
	}
	slices.SortStableFunc(others, func(a, b record.Attr) int { return cmp.Compare(restricted[b], restricted[a]) })
	if len(others) > favourites+outsiders {
		rest := slices.Sorted(slices.Values(others[favourites:]))
		for others = others[:favourites]; len(others) < favourites+outsiders; t.turn++ {
			others = append(others, rest[t.turn%len(rest)])
		}
	}
	return append([]record.Attr{c.Axis}, others...)
}

func (t *trial) observe(now time.Time, c *Collection, d demand.Digest) {
	t.filters = append(t.filters, d.Filters...)
	t.filters = t.filters[max(0, len(t.filters)-mostFilters):]
	t.asked = t.asked || len(d.Filters) > 0
	t.resting = max(0, t.resting-1)
	if t.ended == 2 || len(d.Rivals) != len(t.rivals) || t.rivals == nil {
		return
	}
	if d.Filters = nil; len(t.halves) == t.ended {
		t.halves = append(t.halves, block{Digest: d, from: now.Add(-d.Age)})
	} else {
		t.halves[t.ended].Digest = merged(t.halves[t.ended].Digest, d)
	}
	half := &t.halves[t.ended]
	if now.Sub(half.from) >= max(shortestHalf, c.patience()/2) &&
		(half.noise(c.Map.Regions()) <= trialNoise || half.Updates+half.Searches >= plenty) {
		t.ended++
	}
}

// noise is that of the rivals, which all rest on one sample.
func (b *block) noise(k int) float64 { return partition.Noise(k, b.Rho(), b.Rivals[0].Touches) }

// judge returns a move once a trial has ended with the same winner as the last.
func (t *trial) judge(c *Collection) (Move, bool) {
	if t.ended < 2 {
		return Move{}, false
	}
	today, winner := t.compare(c)
	if winner != nil && winner.jfi < today.jfi+minLift && !t.asked {
		return Move{}, false // the searches that it would help may be over
	}
	if winner == nil {
		t.resting = recess
	}
	previous := t.leader
	if t.leader = winner; winner == nil || previous == nil || !winner.sameAxis(previous) {
		return Move{}, false
	}
	t.leader = nil
	move := Move{Axis: winner.axis, Reason: NewAxis, Before: today.jfi, Planned: winner.jfi, Detail: explain(c, today, winner)}
	if winner.cuts != nil {
		whole := merged(t.halves[0].Digest, t.halves[1].Digest)
		move.Cuts, _ = whole.Rivals[slices.Index(t.rivals, winner.axis)].Touches.Cuts(c.Map.Regions(), whole.Rho())
	}
	return move, true
}

// compare returns the cheapest layout that clearly beats today's, or nil.
func (t *trial) compare(c *Collection) (today, winner *layout) {
	older, newer, k := &t.halves[0], &t.halves[1], c.Map.Regions()
	byID := t.score(k, 0, nil)
	challengers := []*layout{byID}
	if today = byID; c.cutOnAxis() {
		today = t.score(k, 0, c.Map.Cuts())
	}
	if _, share := newer.Hottest(); share > hotShare {
		return today, nil
	}
	for i := range t.rivals {
		cuts, ok := older.Rivals[i].Touches.Cuts(k, older.Rho())
		if ok && newer.Rivals[i].Touches.Outran(older.Rivals[i].Touches, newer.Rho()) <= maxOutrun {
			challengers = append(challengers, t.score(k, i, cuts))
		}
	}
	// Today's axis with fresh cuts competes too. If it wins, drift is the cure.
	best := slices.MinFunc(challengers, func(a, b *layout) int { return cmp.Compare(a.cost(), b.cost()) })
	fairer := best.jfi > today.jfi+max(minLift, beyondChance(k, newer.noise(k)))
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
