// Package experiments repeats the evaluation of Cabral's demand-aware
// partitioning (2019) in a simulator, with Parterre's planner among the rivals.
//
// [Fairness] compares how evenly the schemes spread load, and [Scale] how their
// cost grows with the number of machines. Every scheme gets the same operations,
// and apart from measured times one seed gives one result. With [Live], real
// servers are measured too.
//
// [Quiz] repeats the case study of Afonso's Basil (2019) with real devices.
package experiments

import (
	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// Config holds the settings that all experiments share. Start from
// [DefaultFairness] or [DefaultScale].
type Config struct {
	Out     string   // the folder to write into; it is created if need be
	Schemes []string // by name
	Runs    int      // of each case
	Seed    uint64

	Attributes, Records int
	Operations, Epochs  int       // in one run; each epoch has its own distributions
	Rho                 []float64 // the shares of searches to try
	Rate                float64   // operations to a second of the simulated clock
	// Focus is the share of searches that ask for about 1% of the records, by one
	// attribute that each epoch picks afresh. The paper has none.
	Focus float64

	// Distributions names the families that an attribute's values and bounds may
	// follow: uniform, normal or exponential. Their parameters are drawn from
	// the intervals below.
	Distributions                                              []string
	UniformWidth, NormalMean, NormalDeviation, ExponentialRate [2]float64

	Stretch int     // operations that are scored together; the paper's schemes plan after each
	Window  int     // touches that the paper's quantiles are taken over
	Epsilon float64 // the error of the summary in quantiles-gk

	// Command, unless empty, is shown in the report as the way to repeat it.
	Command string
	// Progress, unless nil, is often told the share of the work that is done.
	// Its calls do not overlap.
	Progress func(share float64)
}

func paperConfig() Config {
	g := workload.Paper()
	interval := func(s workload.Span) [2]float64 { return [2]float64{s.Low, s.High} }
	return Config{
		Schemes: schemeNames(), Runs: 30, Seed: 1,
		Attributes: g.Attributes, Records: g.Records, Operations: g.Operations, Epochs: g.Epochs,
		Rho: []float64{0, 0.25, 0.5, 0.75}, Rate: g.Rate,
		Distributions:   g.Distributions.Families,
		UniformWidth:    interval(g.Distributions.UniformWidth),
		NormalMean:      interval(g.Distributions.NormalMean),
		NormalDeviation: interval(g.Distributions.NormalDeviation),
		ExponentialRate: interval(g.Distributions.ExponentialRate),
		Stretch:         8192, Window: 32768, Epsilon: 0.01,
	}
}
