package plan

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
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

	// A challenger must win so many trials running. Going back to the axis that
	// was left less than quickReturn ago doubles that.
	leastWins, mostWins = 2, 256
	quickReturn         = 10 * time.Minute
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
	wins    int     // how many it has won running
	left    *layout // by the last change
	changed time.Time
	returns int // to the layout just left, in a row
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

// judge returns a move once a trial has ended with a winner that has won often
// enough. clock says that fresh cuts on today's axis would not last.
func (t *trial) judge(now time.Time, c *Collection, clock bool) (Move, bool) {
	if t.ended < 2 {
		return Move{}, false
	}
	today, winner := t.compare(c, clock)
	if winner != nil && winner.jfi < today.jfi+minLift && !t.asked {
		return Move{}, false // the searches that it would help may be over
	}
	if winner == nil {
		t.resting = recess
	}
	if winner == nil || t.leader == nil || !winner.sameAxis(t.leader) {
		t.wins = 0
	}
	if t.wins++; now.Sub(t.changed) > quickReturn {
		t.left, t.returns = nil, 0
	}
	if t.leader = winner; winner == nil || t.wins < leastWins<<t.returns {
		return Move{}, false
	}
	if t.left != nil && winner.sameAxis(t.left) && leastWins<<t.returns < mostWins {
		t.returns++
	}
	t.leader, t.left, t.changed = nil, today, now
	move := Move{Axis: winner.axis, Reason: NewAxis, Before: today.jfi, Planned: winner.jfi, Detail: explain(c, today, winner)}
	if winner.cuts != nil {
		whole := merged(t.halves[0].Digest, t.halves[1].Digest)
		move.Cuts, _ = whole.Rivals[slices.Index(t.rivals, winner.axis)].Touches.Cuts(c.Map.Regions(), whole.Rho())
	}
	return move, true
}
