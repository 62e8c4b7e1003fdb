package plan

import (
	"math"
	"time"

	"github.com/parterre-kv/parterre/regions"
)

const (
	regretHalfLife = 10 * time.Minute
	mostRegret     = 4 // doublings
	// slow is the length from which a stretch is too long for a scatter to judge.
	slow = 5 * time.Second
)

// regret raises the bar after small moves that turn out to have followed chance.
// Load can waver more slowly than a scatter sees.
type regret struct {
	replaced  []regions.Point // the cuts before the last move
	doublings float64         // as of then
	moved     time.Time
}

func (r *regret) left(now time.Time) float64 {
	return r.doublings * math.Exp2(-float64(now.Sub(r.moved))/float64(regretHalfLife))
}

// factor returns by how much to multiply the noise of a stretch of some length.
func (r *regret) factor(now time.Time, length time.Duration) float64 {
	if length < slow {
		return 1
	}
	return math.Exp2(r.left(now))
}

// moving notes a move from cuts that gave the stretch a JFI of today. If the
// cuts before those would have done better, the last move was a mistake.
func (r *regret) moving(now time.Time, c *Collection, stretch window, today float64) {
	switch r.doublings = r.left(now); {
	case today < aboutEven:
		r.doublings /= 2 // it was learnt of other demand
	case r.replaced != nil && stretch.fairness(r.replaced) > today:
		r.doublings = min(r.doublings+1, mostRegret)
	}
	r.replaced, r.moved = c.Map.Cuts(), now
}
