package plan

import (
	"time"

	"github.com/parterre-kv/parterre/regions"
)

const (
	// slowestTick is the tick beyond which a clock's every value is worth a move.
	slowestTick = 90 * time.Second
	// mostBehind is how many looks running may come from devices whose clocks lag.
	mostBehind = 2
)

// ticker spots an axis that is a coarse clock. Between ticks it stands still, as
// a crowd on one point does, so no single stretch gives it away. What does is
// that the highest values rest, and then rise twice without falling back.
type ticker struct {
	value, previous string // the highest now, and before the last rise
	rested          bool
	behind          int
	rose            time.Time
	tick            time.Duration // between the last two rises, if there were two
}

// observe takes the value near the top of one look's updates.
func (t *ticker) observe(now time.Time, high string) {
	switch {
	case high == t.value:
		t.rested, t.behind = true, 0
	case high > t.value && t.previous != "":
		*t = ticker{value: high, previous: t.value, rose: now, tick: now.Sub(t.rose)}
	case high > t.value && t.rested:
		*t = ticker{value: high, previous: t.value, rose: now}
	case t.previous != "" && high >= t.previous && t.behind < mostBehind:
		t.behind++
	default:
		*t = ticker{value: high}
	}
}

// ticking reports whether another tick is to be expected, and would take much of
// the demand in w with it.
func (t *ticker) ticking(now time.Time, k int, w window) bool {
	if t.tick > slowestTick || now.Sub(t.rose) >= 2*t.tick {
		return false
	}
	d := w[:max(1, w.enough(k, 1))].sum()
	touches := d.Touches.Touches([]regions.Point{{Value: t.previous}})
	upper := func(loads []uint64) float64 { return float64(loads[1]) / float64(max(1, loads[0]+loads[1])) }
	return d.Rho()*upper(touches.Searches)+(1-d.Rho())*upper(touches.Updates) > maxOutrun
}
