package experiments

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/experiments/internal/live"
	"github.com/parterre-kv/parterre/experiments/internal/report"
	"github.com/parterre-kv/parterre/experiments/internal/study"
)

const (
	// maxLiveServers is the most that are known to form a cluster in one process.
	maxLiveServers = 25
	// simulatedShare is roughly how much of a live experiment's time the simulator takes.
	simulatedShare = 0.02
)

// Live runs the schemes parterre and parterre-auto on real servers too, which
// gives the outcomes parterre-live and parterre-auto-live. Every scheme is still
// simulated, on the same operations. Rate is then by the real clock, and paces a
// trace too. A wrong answer to a search fails the experiment.
type Live struct {
	// Addrs lists servers of a running cluster as HOST:PORT, and its size replaces
	// Machines. Each run makes a collection there, and drops it. If Addrs is empty,
	// up to 25 servers are started in this process, in a temporary folder.
	Addrs []string
	// Token is an admin's without limits, if that cluster has a secret.
	Token string
}

func (c FairnessConfig) runLive(ctx context.Context) (_ []Outcome, err error) {
	if err := c.checkLive(); err != nil {
		return nil, err
	}
	var cluster *live.Cluster
	defer func() {
		if cluster != nil {
			err = errors.Join(err, cluster.Close())
		}
	}()
	where := "started for the experiment, in its own process, on loopback"
	if len(c.Live.Addrs) > 0 {
		if cluster, err = live.Join(ctx, client.Config{Addrs: c.Live.Addrs, Token: c.Live.Token}); err != nil {
			return nil, err
		}
		c.Machines, where = cluster.Size(), "a running cluster, at "+strings.Join(c.Live.Addrs, ", ")
	}
	machines := []int{c.Machines}
	s, err := c.prepare(machines, func() (source, error) { return c.source(ctx) }, report.Fairness)
	if err != nil {
		return nil, err
	}
	s.settings = slices.Insert(s.settings, 0, report.Setting{Name: "Live servers", Value: where})

	// The simulator goes first, since it would take the processors from the servers.
	st := c.study(machines, s)
	st.Progress = c.progressOver(0, simulatedShare)
	cases, err := st.Run(ctx)
	if err != nil {
		return nil, err
	}
	if cluster == nil {
		if cluster, err = live.Start(ctx, c.Machines); err != nil {
			return nil, err
		}
	}
	st.Progress = c.progressOver(simulatedShare, 1)
	measured, err := st.RunLive(ctx, cluster)
	if err != nil {
		return nil, err
	}
	for i := range cases {
		cases[i] = slices.Concat(measured[i], cases[i])
	}
	return c.conclude(machines, s, cases, report.Fairness)
}

// progressOver reports a part of the work, which lies between two shares of the whole.
func (c Config) progressOver(from, to float64) func(float64) {
	if c.Progress == nil {
		return nil
	}
	return func(share float64) { c.Progress(from + share*(to-from)) }
}

// checkLive refuses what it can before any server is asked.
func (c FairnessConfig) checkLive() error {
	if len(c.Live.Addrs) > 0 {
		unused, err := client.New(client.Config{Addrs: c.Live.Addrs, Token: c.Live.Token})
		if err != nil {
			return refuse("addr", "is wrong: %v", err)
		}
		defer unused.Close()
	} else if c.Machines < 1 || c.Machines > maxLiveServers {
		return refuse("machines", "is %d; a live experiment starts from 1 to %d servers in its own process, so for more give the address of a running cluster", c.Machines, maxLiveServers)
	}
	if err := c.check([]int{1}); err != nil {
		return err
	}
	if !slices.ContainsFunc(c.Schemes, study.CanRunLive) {
		return refuse("schemes", "has only %s; rivals exist only in the simulator, so a live experiment needs parterre or parterre-auto too", strings.Join(c.Schemes, ", "))
	}
	return nil
}
