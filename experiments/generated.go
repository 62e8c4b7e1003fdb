package experiments

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/experiments/internal/report"
	"github.com/parterre-kv/parterre/experiments/internal/study"
	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// generated returns the source of random workloads, with a case for each ρ.
func (c Config) generated() (source, error) {
	if err := c.checkGenerator(); err != nil {
		return source{}, err
	}
	s := source{runs: c.Runs, attributes: c.Attributes, operations: c.Operations, settings: c.generatorSettings()}
	for _, rho := range slices.Sorted(slices.Values(c.Rho)) {
		g := c.generator(rho)
		s.cases = append(s.cases, study.Case{Rho: rho, Workload: func(run int) workload.Workload { return g.Workload(c.Seed, run) }})
	}
	return s, nil
}

func (c Config) generator(rho float64) workload.Generator {
	span := func(interval [2]float64) workload.Span { return workload.Span{Low: interval[0], High: interval[1]} }
	return workload.Generator{
		Attributes: c.Attributes, Records: c.Records, Operations: c.Operations, Epochs: c.Epochs,
		Rho: rho, Rate: c.Rate, Focus: c.Focus,
		Distributions: workload.Distributions{
			Families:        c.Distributions,
			UniformWidth:    span(c.UniformWidth),
			NormalMean:      span(c.NormalMean),
			NormalDeviation: span(c.NormalDeviation),
			ExponentialRate: span(c.ExponentialRate),
		},
	}
}

func (c Config) checkGenerator() error {
	return cmp.Or(
		within("attributes", c.Attributes, 1, maxAttributes),
		within("records", c.Records, 1, min(maxRecords, maxValues/max(1, c.Attributes))),
		within("operations", c.Operations, 1, maxOperations),
		within("epochs", c.Epochs, 1, min(maxEpochs, c.Operations)),
		each("rho", c.Rho, checkRho),
		within("rate", c.Rate, 1, 1e6),
		within("focus", c.Focus, 0, 1),
		each("distributions", c.Distributions, oneOf("distributions", workload.Paper().Distributions.Families)),
		// Beyond these, too many draws would fall outside [0, 1).
		checkInterval("uniform-width", c.UniformWidth, 0.001, 1),
		checkInterval("normal-mean", c.NormalMean, 0, 1),
		checkInterval("normal-deviation", c.NormalDeviation, 0.001, 1),
		checkInterval("exponential-rate", c.ExponentialRate, 0.1, 1000),
	)
}

func checkRho(rho float64) error {
	if rho >= 0 && rho < 1 {
		return nil
	}
	return refuse("rho", "is %v; it must be at least 0 and below 1, since only updates create records", rho)
}

func checkInterval(setting string, interval [2]float64, least, most float64) error {
	if low, high := interval[0], interval[1]; least <= low && low <= high && high <= most {
		return nil
	}
	return refuse(setting, "is %v,%v; both must be from %v to %v, the lower first", interval[0], interval[1], least, most)
}

func (c Config) generatorSettings() []report.Setting {
	families := map[string]string{
		workload.Uniform:     fmt.Sprintf("uniform, of width %v to %v", c.UniformWidth[0], c.UniformWidth[1]),
		workload.Normal:      fmt.Sprintf("normal, of mean %v to %v and deviation %v to %v", c.NormalMean[0], c.NormalMean[1], c.NormalDeviation[0], c.NormalDeviation[1]),
		workload.Exponential: fmt.Sprintf("exponential, of rate %v to %v", c.ExponentialRate[0], c.ExponentialRate[1]),
	}
	var used []string
	for _, name := range c.Distributions {
		used = append(used, families[name])
	}
	return []report.Setting{
		{Name: "Seed", Value: fmt.Sprint(c.Seed)},
		report.Count("Attributes", c.Attributes),
		report.Count("Records", c.Records),
		report.Count("Operations in a run", c.Operations),
		report.Count("Epochs", c.Epochs),
		{Name: "Operations a second", Value: decimal(c.Rate)},
		{Name: "Share of searches that are focused", Value: decimal(c.Focus)},
		{Name: "Distributions", Value: strings.Join(used, "; ")},
	}
}
