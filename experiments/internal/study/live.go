package study

import (
	"context"
	"fmt"

	"github.com/parterre-kv/parterre/experiments/internal/live"
)

// freeAxis has the schemes that servers can run, and whether each leaves them
// the choice of axis.
var freeAxis = map[string]bool{"parterre": false, "parterre-auto": true}

// CanRunLive reports whether servers can run a scheme.
func CanRunLive(scheme string) bool {
	_, can := freeAxis[scheme]
	return can
}

// RunLive is like Run, but on a cluster, one run at a time. It has rows only for
// the schemes that can run live, with -live added to their names.
func (s Study) RunLive(ctx context.Context, cluster *live.Cluster) ([][]Row, error) {
	var schemes []string
	for _, kind := range s.Replay.Schemes {
		if CanRunLive(kind.Name) {
			schemes = append(schemes, kind.Name)
		}
	}
	jobs, done := float64(len(s.Cases)*len(schemes)*s.Runs), 0.0
	cases := make([][]Row, len(s.Cases))
	for i, c := range s.Cases {
		for _, name := range schemes {
			row := Row{Scheme: name + "-live", Rho: c.Rho, Machines: c.Machines, Live: true}
			for run := range s.Runs {
				w, config := c.Workload(run), live.Config{FreeAxis: freeAxis[name], Stretch: s.Replay.Stretch}
				if s.Progress != nil {
					config.Progress = func(operations int) {
						done += float64(operations) / float64(w.Length)
						s.Progress(min(1, done/jobs))
					}
				}
				result, err := cluster.Run(ctx, w, config)
				if err != nil {
					return nil, fmt.Errorf("%s at rho %v: %w", row.Scheme, c.Rho, err)
				}
				row.add(result.Result, result.Scores[0])
				row.Rate.Add(float64(result.Operations) / result.Elapsed.Seconds())
				row.ServersJFI.Add(result.ServersJFI)
			}
			cases[i] = append(cases[i], row)
		}
	}
	return cases, nil
}
