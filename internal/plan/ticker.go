package plan

import "time"

// slowestTick is the tick beyond which a clock's every value is worth a move.
const slowestTick = 5 * time.Minute

// ticker spots an axis that is a coarse clock. Between ticks it stands still, as
// a crowd on one point does, so no single stretch gives it away. What does is
// that the highest values rest, rise, rest and rise again.
type ticker struct {
	value, previous string // the one at which they rest, and did before
	rested          bool
	rose            time.Time
	tick            time.Duration // between the last two rises, if there were two
}

// observe takes the value near the top of one look's updates.
func (t *ticker) observe(now time.Time, high string) {
	switch {
	case high == t.value:
		t.rested = true
	case high > t.value && (t.rested || t.previous != ""):
		if t.previous != "" {
			t.tick = now.Sub(t.rose)
		}
		t.previous, t.value, t.rested, t.rose = t.value, high, false, now
	case high > t.value || high < t.previous || t.previous == "":
		*t = ticker{value: high}
	}
	// What is left is a device whose clock is a little behind.
}

// ticking reports whether another tick is to be expected.
func (t *ticker) ticking(now time.Time) bool {
	return t.tick <= slowestTick && now.Sub(t.rose) < 3*t.tick
}
