package scheme

import (
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// parterre is the servers' own samplers and planner, on the simulated clock.
// Each machine sees what it would as a server, and the collection starts as a
// new one does, with no cuts.
type parterre struct {
	*partitioned
	collection plan.Collection
	planner    plan.Planner
	samplers   []*demand.Sampler // by machine
	nextLook   time.Duration

	records  []record.Record // by number; "" before it exists
	tracked  []int           // the attributes that the planner may ask about
	searches int             // so far, which says who takes the next
	answers  []int           // so far by region, likewise
	returned [][]record.Record
}

func newParterre(s Settings, store *workload.Store) (Scheme, error) {
	return newPlanned(s, store, false), nil
}

func newParterreAuto(s Settings, store *workload.Store) (Scheme, error) {
	return newPlanned(s, store, true), nil
}

func newPlanned(s Settings, store *workload.Store, freeAxis bool) *parterre {
	k := regions.Groups(s.Machines)
	uncut := regions.Uncut(1, k)
	p := &parterre{
		partitioned: newGrouped(s.Machines, store, placementOf(uncut)),
		collection:  plan.Collection{Map: uncut, Axis: record.Attr(store.Axis()), Free: freeAxis, Servers: s.Machines},
		nextLook:    plan.Period,
		records:     make([]record.Record, store.Len()),
		answers:     make([]int, k),
		returned:    make([][]record.Record, k),
	}
	p.ledger.HasHomes = true
	for i, name := range store.Attributes() {
		p.collection.Attributes = append(p.collection.Attributes, record.Attribute{Name: name, Type: record.Float})
		if freeAxis || i == store.Axis() {
			p.tracked = append(p.tracked, i)
		}
	}
	for machine := range s.Machines {
		p.samplers = append(p.samplers, demand.NewSharingSampler(uint64(machine)))
	}
	return p
}

func clock(at time.Duration) time.Time { return time.Unix(0, 0).Add(at) }

func (p *parterre) Apply(step *workload.Step) {
	if step.IsSearch() {
		p.noteSearch(step)
	} else {
		p.noteUpdate(step)
	}
	if step.At >= p.nextLook {
		p.look(clock(step.At))
		p.nextLook = step.At.Truncate(plan.Period) + plan.Period
	}
}

func (p *parterre) noteUpdate(step *workload.Step) {
	p.update(step)
	fields := make([]record.Field, 0, len(p.tracked))
	for _, a := range p.tracked {
		fields = append(fields, record.Field{Attr: record.Attr(a), Value: valueOf(step.Values[a])})
	}
	change := record.Change{Old: p.records[step.Record], New: record.New(p.store.ID(step.Record), fields, "")}
	if p.records[step.Record] = change.New; change.Old == "" {
		p.collection.Records++
	}
	home := regions.Home(regions.Slot(p.store.Hash(step.Record)), p.regions())
	p.samplers[p.ledger.replicas[home][0]].Updated(clock(step.At), []record.Change{change})
}

func (p *parterre) noteSearch(step *workload.Step) {
	now := clock(step.At)
	p.searches++
	var boxes func() []cql.Box
	if p.collection.Free {
		boxes = func() []cql.Box { return []cql.Box{boxOf(step.Ranges)} }
	}
	p.samplers[p.searches%len(p.samplers)].Asked(now, boxes)
	for _, match := range step.Matches {
		region := p.regionOf[match]
		p.returned[region] = append(p.returned[region], p.records[match])
	}
	for _, region := range p.search(step) {
		p.answers[region]++
		if replicas := p.ledger.replicas[region]; len(p.returned[region]) > 0 {
			p.samplers[replicas[p.answers[region]%len(replicas)]].Answered(now, p.returned[region])
		}
		p.returned[region] = p.returned[region][:0]
	}
}

// look is one round of the planner. Each server makes its own digest, so that is
// no part of the time that a plan takes.
func (p *parterre) look(now time.Time) {
	c := &p.collection
	if p.regions() == 1 {
		return
	}
	q := p.planner.Question(c, plan.Memory)
	digests := make([]demand.Digest, len(p.samplers))
	for machine, s := range p.samplers {
		var census []record.Record
		if q.Census && machine == 0 {
			census = p.census()
		}
		digests[machine] = s.Digest(now, q, census)
	}
	var move plan.Move
	var due bool
	p.ledger.Plan(func() {
		if err := p.planner.Observe(now, c, digests); err != nil {
			panic(err) // they answer q
		}
		move, due = p.planner.Decide(now, c)
	})
	if !due {
		return
	}
	if epoch := c.Map.Epoch() + 1; move.Cuts == nil {
		c.Map = regions.Uncut(epoch, p.regions())
	} else {
		c.Map, _ = regions.Cut(epoch, int(move.Axis), move.Cuts) // they are sorted
		c.Axis = move.Axis
	}
	p.place(placementOf(c.Map))
}

func (p *parterre) census() (sample []record.Record) {
	for i := 0; i < len(p.records); i += 1 + len(p.records)/demand.CensusSize {
		if p.records[i] != "" {
			sample = append(sample, p.records[i])
		}
	}
	return sample
}
