package experiments

import (
	"context"

	"github.com/parterre-kv/parterre/experiments/internal/report"
)

// ScaleConfig holds the settings of [Scale].
type ScaleConfig struct {
	Config
	Machines []int // the numbers of machines to try
}

// DefaultScale returns settings for 9 to 1,024 machines, with fewer and shorter
// runs than the paper's. Out is left empty.
func DefaultScale() ScaleConfig {
	c := paperConfig()
	c.Schemes = []string{"parterre", "replicate-all", "query-all"}
	c.Runs, c.Operations, c.Rho = 3, 1<<17, []float64{0.5}
	return ScaleConfig{Config: c, Machines: []int{9, 16, 36, 64, 144, 256, 576, 1024}}
}

// Scale measures the load on the busiest machine, and the messages that an
// operation takes, as machines are added. It writes summary.csv and report.html
// into c.Out, and returns an outcome for each ρ, number of machines and scheme.
// A bad setting gives a [*SettingError].
func Scale(ctx context.Context, c ScaleConfig) ([]Outcome, error) {
	return c.run(ctx, c.Machines, c.generated, report.Scale)
}
