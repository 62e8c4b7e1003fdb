// Package plan decides when a collection's map should change, and to what.
//
// Every [Period], the caller puts a [Planner]'s Question to each server, hands
// it their digests, and asks it to Decide. Two rules answer. One watches for
// drift along the axis, in a window of summaries that it reads at every length
// from half a second to an hour. The other tries attributes against the axis.
// Both judge cuts as they would have fared: made from the older half of a
// stretch, and scored on the newer.
//
// Time is passed in, and nothing here does I/O, so the experiments run the same
// planner as the servers.
package plan

import (
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// Period is how often a planner should look.
	Period = 250 * time.Millisecond
	// Memory is how long it remembers demand.
	Memory = time.Hour

	// recordTime is how long demand must last for each record in the collection,
	// since a larger one takes longer to move: ten seconds for a million.
	recordTime = 10 * time.Microsecond
	// maxNoise is the most that chance may cost cuts that are worth making.
	maxNoise = 0.015
	// hotShare is the share of the demand above which one id is all that matters.
	hotShare = 0.5
)

// Collection is what a planner needs to know besides demand.
type Collection struct {
	Map        regions.Map
	Attributes []record.Attribute
	// Axis is the attribute on which cuts are to lie, and Free whether the
	// planner may choose another, or none. NoAxis is set while no attribute can be.
	Axis         record.Attr
	Free, NoAxis bool
	// Records is how many there are, roughly, and Servers how many hold them.
	Records, Servers int
}

func (c *Collection) cutOnAxis() bool {
	axis, cut := c.Map.Axis()
	return cut && axis == int(c.Axis)
}

func (c *Collection) patience() time.Duration { return time.Duration(c.Records) * recordTime }

func (c *Collection) name(axis record.Attr) string { return record.Quote(c.Attributes[axis].Name) }

// Reason says why a map changed. The words are stored, and shown to users.
type Reason string

// The reasons.
const (
	FirstCuts  Reason = "first_cuts"
	Drift      Reason = "drift"
	NewAxis    Reason = "axis"
	Request    Reason = "request"
	Regrouping Reason = "regrouping"
)

// Move is a change of map.
type Move struct {
	Axis   record.Attr
	Cuts   []regions.Point // nil places records by id
	Reason Reason
	Detail string
	// Before and Planned are the weighted JFI of the same demand under today's
	// map and under the new one.
	Before, Planned float64
}

// Planner follows one collection. The zero Planner has seen nothing. It is not
// safe for concurrent use.
type Planner struct {
	axis   record.Attr // of the window
	epoch  uint64
	since  time.Time // when demand was first seen under that epoch
	window window
	drift  drift
	ticker ticker
	trial  trial
	fresh  bool // there is demand that Decide has not seen
}

// Question returns what to ask the servers. Their samples may be as old as within.
func (p *Planner) Question(c *Collection, within time.Duration) demand.Question {
	if p.axis != c.Axis {
		p.Forget()
		p.axis, p.drift, p.ticker = c.Axis, drift{}, ticker{}
	}
	q := demand.Question{Map: c.Map, Axis: c.Axis, Servers: c.Servers, Within: within}
	if c.Free && !c.NoAxis {
		q.Rivals, q.Census = p.trial.prepare(c)
	} else {
		p.trial = trial{}
	}
	return q
}

// Observe takes the answers to the last Question, of which there must be some.
func (p *Planner) Observe(now time.Time, c *Collection, digests []demand.Digest) error {
	d, err := demand.Merge(c.Map.Regions(), digests...)
	if err != nil || d.Empty() {
		return err
	}
	if p.fresh = true; p.epoch != c.Map.Epoch() {
		p.epoch, p.since = c.Map.Epoch(), now
	}
	if c.Free {
		p.trial.observe(now, c, d)
	}
	if high, ok := d.Touches.UpdateQuantile(0.9); ok {
		p.ticker.observe(now, high.Value)
	}
	p.window.add(now, d, c.patience())
	return nil
}

// Forget drops the demand seen so far, as when an outage has skewed it.
func (p *Planner) Forget() {
	p.window, p.trial.rivals, p.trial.ended, p.trial.leader = nil, nil, 0, nil
}

// Decide returns a move, if one is due. Without new demand none is.
func (p *Planner) Decide(now time.Time, c *Collection) (move Move, due bool) {
	if !p.fresh || len(p.window) == 0 || c.NoAxis {
		return Move{}, false
	}
	p.fresh = false
	clock := p.ticker.ticking(now, c.Map.Regions(), p.window)
	switch {
	case !c.cutOnAxis() && !c.Free:
		// However even the load, no search is local until the axis is cut.
		return p.firstCuts(c)
	case now.Sub(p.since) < c.patience():
		return Move{}, false
	case c.cutOnAxis() && !clock:
		move, due = p.drift.judge(now, c, &p.window)
	}
	if !due && c.Free {
		move, due = p.trial.judge(now, c, clock)
	}
	return move, due
}

func (p *Planner) firstCuts(c *Collection) (Move, bool) {
	k := c.Map.Regions()
	n := p.window.enough(k, 1)
	if n == 0 {
		return Move{}, false
	}
	d := p.window[:n].sum()
	cuts, _ := d.Touches.Cuts(k, d.Rho())
	return Move{
		Axis: c.Axis, Cuts: cuts, Reason: FirstCuts, Detail: fmt.Sprintf("the axis %s had no cuts, and there was demand to go by", c.name(c.Axis)),
		Before: fairness(c, &d), Planned: d.Touches.Touches(cuts).WeightedJFI(d.Rho()),
	}, true
}

// Review returns the weighted JFI that today's map has given, once it has stood
// for a second and there is enough to go by, or sooner if it is about to go.
func (p *Planner) Review(c *Collection, going bool) (jfi float64, ok bool) {
	w := p.window[:p.window.since(p.since)]
	if p.epoch != c.Map.Epoch() || len(w) == 0 || !going && (w.length() < time.Second || w.noise(c.Map.Regions()) > maxNoise) {
		return 0, false
	}
	d := w.sum()
	jfi = fairness(c, &d)
	return jfi, jfi > 0
}

// Propose completes a move that a user asked for from the recent demand, if
// there is enough. It scores the cuts, and makes them if they are nil.
func (p *Planner) Propose(now time.Time, c *Collection, axis record.Attr, cuts []regions.Point) Move {
	move, k := Move{Axis: axis, Cuts: cuts}, c.Map.Regions()
	recent := p.window[:p.window.since(now.Add(-demand.Window))]
	n := recent.enough(k, 1)
	if n == 0 || p.axis != c.Axis {
		return move
	}
	// The tail of a sorted file says nothing of where demand will be.
	if cuts == nil && len(recent) > 1 && recent.runsAway() && recent[:max(n, 2)].runsAway() {
		return move
	}
	d := recent.sum()
	if move.Before = fairness(c, &d); axis == c.Axis {
		if cuts == nil {
			move.Cuts, _ = d.Touches.Cuts(k, d.Rho())
		}
		move.Planned = d.Touches.Touches(move.Cuts).WeightedJFI(d.Rho())
	}
	return move
}

// fairness returns the weighted JFI of d under today's map, or 0 if that cuts
// an attribute that d does not summarise.
func fairness(c *Collection, d *demand.Digest) float64 {
	switch _, cut := c.Map.Axis(); {
	case !cut:
		return d.ByID.WeightedJFI(d.Rho())
	case c.cutOnAxis():
		return d.Touches.Touches(c.Map.Cuts()).WeightedJFI(d.Rho())
	}
	return 0
}
