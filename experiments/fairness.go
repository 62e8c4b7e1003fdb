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
	Live     *Live  // nil for the simulator alone
}

// DefaultFairness returns the paper's settings, with every scheme. Out is left empty.
func DefaultFairness() FairnessConfig { return FairnessConfig{Config: paperConfig(), Machines: 64} }

// Fairness measures how evenly each scheme spreads touches, records and
// messages. It writes summary.csv, report.html and fairness.svg into c.Out, and
// returns an outcome for each ρ and scheme. A bad setting gives a [*SettingError].
func Fairness(ctx context.Context, c FairnessConfig) ([]Outcome, error) {
	if c.Live != nil {
		return c.runLive(ctx)
	}
	return c.run(ctx, []int{c.Machines}, func() (source, error) { return c.source(ctx) }, report.Fairness)
}

func (c FairnessConfig) source(ctx context.Context) (source, error) {
	if c.Trace == nil {
		return c.generated()
	}
	from := *c.Trace
	// On the real clock, a file's own pace might take days.
	from.Paced = from.Paced || c.Live != nil
	return c.traced(ctx, from)
}
