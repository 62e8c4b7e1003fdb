//go:build linux

package torture

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/regions"
	"github.com/parterre-kv/parterre/torture/internal/history"
	"github.com/parterre-kv/parterre/torture/internal/rig"
	"github.com/parterre-kv/parterre/torture/internal/workload"
)

// trial is one cluster, from its start to the verdict.
type trial struct {
	*rig.Cluster
	t       *testing.T
	seed    uint64
	rand    *rand.Rand
	diary   *os.File
	load    *workload.Workload
	history *history.History
	// lingering puts right the clock of the last fault, once another has overlapped it.
	lingering func()
}

// newTrial returns once the cluster is whole. If the test fails, its folder is kept.
func newTrial(t *testing.T, flavor rig.Flavor, seed uint64, config rig.Config) *trial {
	t.Helper()
	config.Binary, config.Flags = binary(t, flavor), append(config.Flags, "--log-level", *logLevel)
	r := &trial{t: t, seed: seed, rand: rand.New(rand.NewPCG(seed, 0)), lingering: func() {}}
	var err error
	if config.Dir, err = os.MkdirTemp("", fmt.Sprintf("parterre-torture-%d-", seed)); err != nil { //nolint:usetesting // it may be kept
		t.Fatal(err)
	}
	if r.diary, err = os.Create(filepath.Join(config.Dir, "test.log")); err != nil {
		t.Fatal(err)
	}
	r.Cluster, err = rig.Start(config)
	t.Cleanup(r.close)
	r.must(err)
	r.must(r.AwaitWhole())
	return r
}

func (r *trial) close() {
	if err := errors.Join(r.Err(), r.Close(), r.diary.Close()); err != nil {
		r.t.Error(err)
	}
	if r.load != nil && r.history == nil {
		r.history = r.load.Close()
	}
	if !r.t.Failed() && !*keep {
		os.RemoveAll(r.Dir)
		return
	}
	r.save("history.json", func(f *os.File) error { return json.NewEncoder(f).Encode(r.history) })
	r.t.Logf("seed %d: the logs, the data and the history are in %s", r.seed, r.Dir)
}

func (r *trial) save(name string, write func(*os.File) error) {
	f, err := os.Create(filepath.Join(r.Dir, name))
	if err == nil {
		err = errors.Join(write(f), f.Close())
	}
	if err != nil {
		r.t.Error(err)
	}
}

// must ends the test if err is not nil, or the cluster has failed.
func (r *trial) must(err error) {
	if r.Fail(err); r.Err() != nil {
		r.note("failed: %v", r.Err())
		r.t.FailNow() // close says why
	}
}

func (r *trial) command(args ...string) {
	_, err := r.Run(args...)
	r.must(err)
}

// note writes to the diary, with the time as both the logs and the history have it.
func (r *trial) note(format string, args ...any) {
	var at time.Duration
	if r.load != nil {
		at = r.load.Now()
	}
	fmt.Fprintf(r.diary, "time=%s at=%.3fs %s\n", time.Now().Format(rig.TimeFormat), at.Seconds(), fmt.Sprintf(format, args...))
}

func (r *trial) startLoad(config workload.Config) {
	config.Seed, config.Addrs, config.Token, config.Transport, config.Fail = r.seed, r.Addrs, r.Token, r.NewTransport(), r.Fail
	var err error
	r.load, err = workload.Start(r.Context(), config)
	r.must(err)
}

// collection returns a handle, for a test that brings its own load.
func (r *trial) collection() *client.Collection {
	c, err := client.New(client.Config{Addrs: r.Addrs(), Token: r.Token})
	r.must(err)
	r.t.Cleanup(func() { c.Close() })
	return c.Collection("things")
}

// repeat calls do at a steady pace until the test ends. An error fails the cluster.
func (r *trial) repeat(period time.Duration, do func(ctx context.Context, turn int) error) {
	var running sync.WaitGroup
	r.t.Cleanup(running.Wait)
	running.Go(func() {
		ticks := time.Tick(period)
		for ctx, turn := r.t.Context(), 0; ctx.Err() == nil; turn++ {
			if err := do(ctx, turn); ctx.Err() == nil {
				r.Fail(err)
			}
			select {
			case <-ticks:
			case <-ctx.Done():
			}
		}
	})
}

// progressed returns a test of whether every kind of call has succeeded since.
func (r *trial) progressed(writes int) func() error {
	then := r.load.Progress()
	return func() error {
		if now := r.load.Progress(); now.Writes < then.Writes+writes || now.Gets < then.Gets+writes/4 || now.Searches < then.Searches+writes/10 {
			return fmt.Errorf("it has only gone from %+v to %+v", then, now)
		}
		return nil
	}
}

func (r *trial) awaitProgress(writes int) {
	r.must(r.Await("the workload to go on", r.progressed(writes)))
}

// finish sees the cluster come back, reads everything, and has it all judged.
func (r *trial) finish() {
	r.note("no more faults")
	r.lingering()
	r.must(r.AwaitWhole())
	r.awaitProgress(100)
	r.must(r.Await("a repartition", func() error {
		if r.load.Progress().Moves == 0 && regions.Groups(len(r.Members())) > 1 {
			return errors.New("none has ever finished")
		}
		return nil
	}))
	r.load.Stop()
	// The checkers say more than a read-back that fails, so they run in any case.
	_ = r.Await("searches and gets to agree", r.load.ReadBack)
	for _, v := range r.judge() {
		r.t.Error(v)
	}
	r.must(nil)
	r.command("check")
	r.t.Logf("seed %d: %+v in %.0f s", r.seed, r.load.Progress(), r.load.Now().Seconds())
}

// judge returns the first few violations of each checker.
func (r *trial) judge() (violations []history.Violation) {
	r.history = r.load.Close()
	if r.Err() != nil {
		r.note("the watches were cut short, so the checkers may lack some changes")
	}
	counts := map[history.Checker]int{}
	for _, v := range r.history.Check(rig.Patience) {
		r.note("%v", v)
		if counts[v.Checker]++; counts[v.Checker] > 5 {
			continue
		}
		if violations = append(violations, v); v.Checker == history.ByID && r.Bug == "" {
			r.save(strings.ReplaceAll(v.ID, "/", "_")+".html", func(f *os.File) error { return r.history.Draw(f, v.ID, 10*time.Second) })
		}
	}
	return violations
}

// remove takes a server out of the cluster, trying again after any fault. The
// channel is closed once it has left.
func (r *trial) remove(s *rig.Server) <-chan struct{} {
	r.note("removing %s", s)
	r.Release(s)
	left := make(chan struct{})
	go func() {
		defer close(left)
		for r.Err() == nil {
			_, err := r.Run("remove", s.Name)
			if status, statusErr := r.Status(); err == nil || statusErr == nil && !status.Lists(s) {
				return
			}
			time.Sleep(100 * time.Millisecond)
		}
	}()
	return left
}
