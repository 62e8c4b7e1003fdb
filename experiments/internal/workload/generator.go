package workload

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/regions"
)

// Generator draws workloads like those of the paper's evaluation. In each epoch
// every attribute gets two new distributions: one for updates' values and one
// for searches' bounds.
type Generator struct {
	Attributes, Records, Operations, Epochs int

	Rho   float64 // the share of operations that are searches
	Rate  float64 // operations to a second of the simulated clock
	Focus float64 // the share of searches that are one narrow range on the epoch's favourite attribute

	Distributions Distributions
}

// Paper returns a generator of the paper's sizes, with no searches. The paper
// does not give the parameters of its distributions.
func Paper() Generator {
	return Generator{
		Attributes: 24, Records: 1 << 13, Operations: 1 << 18, Epochs: 4, Rate: 2048,
		Distributions: Distributions{
			Families:        []string{Uniform, Normal, Exponential},
			UniformWidth:    Span{0.2, 1},
			NormalMean:      Span{0.1, 0.9},
			NormalDeviation: Span{0.05, 0.25},
			ExponentialRate: Span{2, 10},
		},
	}
}

// Workload returns one run's workload, which is drawn as it is read. Every
// seed, run and ρ gives an unrelated one. The axis is the first attribute.
func (g Generator) Workload(seed uint64, run int) Workload {
	stream := regions.Hash(fmt.Sprint(seed, run, g.Rho))
	return Workload{
		Attributes: numbered("a", g.Attributes),
		IDs:        numbered("r", g.Records),
		Length:     g.Operations,
		Operations: func(yield func(Operation) bool) {
			rng := rand.New(rand.NewPCG(seed, stream))
			var current *epoch
			for i := range g.Operations {
				if number := i * g.Epochs / g.Operations; current == nil || current.number != number {
					current = g.newEpoch(number, rng)
				}
				op := current.operation()
				op.At = time.Duration(float64(i) / g.Rate * float64(time.Second))
				if !yield(op) {
					return
				}
			}
		},
	}
}

func numbered(prefix string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint(prefix, i+1)
	}
	return names
}

// A focused search spans focusStep of focusSamples sorted values: 1% of them.
const (
	focusSamples = 4000
	focusStep    = 40
)

// epoch draws operations from one set of distributions.
type epoch struct {
	Generator
	number         int
	rng            *rand.Rand
	values, bounds []distribution // by attribute
	favourite      int
	sample         []float64 // of the favourite's values, sorted

	shuffled []int // the attributes
	row      []float64
	ranges   []Range
}

func (g Generator) newEpoch(number int, rng *rand.Rand) *epoch {
	e := &epoch{Generator: g, number: number, rng: rng, shuffled: rng.Perm(g.Attributes), row: make([]float64, g.Attributes)}
	for range g.Attributes {
		e.values = append(e.values, g.Distributions.pick(rng))
		e.bounds = append(e.bounds, g.Distributions.pick(rng))
	}
	if g.Focus > 0 {
		e.favourite = rng.IntN(g.Attributes)
		for range focusSamples {
			e.sample = append(e.sample, e.values[e.favourite].draw(rng))
		}
		slices.Sort(e.sample)
	}
	return e
}

func (e *epoch) operation() Operation {
	switch {
	case e.rng.Float64() >= e.Rho:
		return e.update()
	case e.rng.Float64() < e.Focus:
		return e.focusedSearch()
	}
	return e.search()
}

func (e *epoch) update() Operation {
	for attribute, d := range e.values {
		e.row[attribute] = d.draw(e.rng)
	}
	return Operation{Record: e.rng.IntN(e.Records), Values: e.row}
}

func (e *epoch) search() Operation {
	e.ranges = e.ranges[:0]
	for i := range 1 + e.rng.IntN(e.Attributes) {
		j := i + e.rng.IntN(e.Attributes-i)
		e.shuffled[i], e.shuffled[j] = e.shuffled[j], e.shuffled[i]
		attribute := e.shuffled[i]
		a, b := e.bounds[attribute].draw(e.rng), e.bounds[attribute].draw(e.rng)
		e.ranges = append(e.ranges, Range{attribute, min(a, b), max(a, b)})
	}
	return Operation{Ranges: e.ranges}
}

func (e *epoch) focusedSearch() Operation {
	first := e.rng.IntN(focusSamples - focusStep)
	e.ranges = append(e.ranges[:0], Range{e.favourite, e.sample[first], e.sample[first+focusStep]})
	return Operation{Ranges: e.ranges}
}
