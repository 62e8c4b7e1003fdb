package experiments

import (
	"context"

	"github.com/parterre-kv/parterre/experiments/internal/report"
)

// FairnessConfig holds the settings of [Fairness].
type FairnessConfig struct {
	Config
	Machines int
	Trace    *Trace // nil for generated workloads
}

// DefaultFairness returns the paper's settings, with every scheme. Out is left empty.
func DefaultFairness() FairnessConfig { return FairnessConfig{Config: paperConfig(), Machines: 64} }

// Fairness measures how evenly each scheme spreads touches, records and
// messages. It writes summary.csv, report.html and fairness.svg into c.Out, and
// returns an outcome for each ρ and scheme. A bad setting gives a [*SettingError].
func Fairness(ctx context.Context, c FairnessConfig) ([]Outcome, error) {
	from := c.generated
	if c.Trace != nil {
		from = func() (source, error) { return c.traced(ctx, *c.Trace) }
	}
	return c.run(ctx, []int{c.Machines}, from, report.Fairness)
}
