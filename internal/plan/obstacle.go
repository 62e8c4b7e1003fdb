package plan

import (
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
)

const (
	// Load is uneven once its JFI has been below fair for lingering more than a
	// move has to wait. That is said until the collection has been idle for explainFor.
	fair       = 0.95
	lingering  = 2 * time.Second
	explainFor = time.Minute
)

// Cause says what keeps load uneven. The words are shown to users.
type Cause string

// The causes.
const (
	HotID        Cause = "hot_id"
	MovingDemand Cause = "moving_demand"
	Conflict     Cause = "conflict"
	Indivisible  Cause = "indivisible"
	Manual       Cause = "manual"
	Outage       Cause = "outage"
)

// Obstacle says why load is not being evened.
type Obstacle struct {
	Cause  Cause
	Detail string
	ID     string // with HotID
}

// Obstacle returns nil if the load is even, or too little or too new to tell.
// If moves are held back, held says why, and stands where one would help.
func (p *Planner) Obstacle(now time.Time, c *Collection, held *Obstacle) *Obstacle {
	k, w := c.Map.Regions(), p.window
	if len(w) == 0 || now.Sub(w[0].to) > explainFor || p.axis != c.Axis {
		return nil
	}
	n := w.enough(k, w.since(w[0].to.Add(-lingering))+1)
	if n == 0 {
		return nil
	}
	for n < len(w) && beyondChance(k, p.drift.scatter.noise(w[:n], k, w[:n].rho())) > 1-fair {
		n++
	}
	d := w[:n].sum()
	// Even where its touches wander over every region, one home takes its writes.
	if id, share := d.Hottest(); share > min(hotShare, 1.5/float64(k)) {
		return &Obstacle{HotID, fmt.Sprintf("record %s draws %.0f%% of the demand, and one record cannot be split", record.Quote(id), 100*share), id}
	}
	rho, today := d.Rho(), fairness(c, &d)
	if today == 0 || c.NoAxis || today >= min(fair, 1-beyondChance(k, p.drift.scatter.noise(w[:n], k, rho))) {
		return nil
	}
	// A crowd that has only just moved is about to be followed.
	past := w[w.since(w[0].to.Add(-lingering-c.patience())):]
	if m := past.enough(k, 1); m == 0 || fairness(c, new(past[:m].sum())) >= fair {
		return nil
	}
	best := func(rho float64) float64 {
		cuts, _ := d.Touches.Cuts(k, rho)
		return d.Touches.Touches(cuts).WeightedJFI(rho)
	}
	axis := c.name(c.Axis)
	switch curable := best(rho) >= today+max(minGain, minCure*(1-today)); {
	case curable && held != nil:
		return held
	case curable && c.cutOnAxis():
		return &Obstacle{Cause: MovingDemand, Detail: fmt.Sprintf(
			"demand on %s has not stayed in one place for long enough to be worth a move; on a clock or a counter it never will", axis)}
	case !c.cutOnAxis():
		return &Obstacle{Cause: Indivisible, Detail: fmt.Sprintf("the demand falls on too few records for their ids to spread it over %d regions", k)}
	case min(best(0), best(1)) >= fair:
		return &Obstacle{Cause: Conflict, Detail: fmt.Sprintf(
			"updates and searches fall on different parts of %s, and cuts that share out the one bunch up the other", axis)}
	}
	return &Obstacle{Cause: Indivisible, Detail: fmt.Sprintf("the demand falls on too few records, or too few places on %s, to share among %d regions", axis, k)}
}
