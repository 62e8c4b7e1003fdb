package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
)

func group(voters, learners string) (members []Member) {
	for _, id := range strings.Split(voters+learners, "") {
		members = append(members, Member{ID: id, Voter: strings.Contains(voters, id)})
	}
	return members
}

// reconfigure calls Reconfigure on one leader after another, and returns the last.
func (f *fixture) reconfigure(want []Member) (leader *replica) {
	f.Helper()
	f.await("the members are as wanted", func() bool {
		return slices.ContainsFunc(f.ids, func(id string) bool {
			leader = f.replicas[id]
			err := leader.Reconfigure(f.ctx, want)
			if !errors.Is(err, ErrNotLeader) {
				f.must(err)
			}
			return err == nil
		})
	})
	if !leader.has(want) {
		f.Fatalf("the members are %v; want %v", leader.Members(), want)
	}
	return leader
}

func (r *replica) has(want []Member) bool {
	have := r.Members()
	return len(have) == len(want) && !slices.ContainsFunc(want, func(m Member) bool { return !slices.Contains(have, m) })
}

// load writes and reads on every replica until the returned function is called.
// No write may have an unknown outcome, and no read may be stale.
func (f *fixture) load() (stop func()) {
	ctx, cancel := context.WithCancel(f.ctx)
	var writers sync.WaitGroup
	for w := range 4 {
		writers.Go(func() {
			key := fmt.Sprint("w", w)
			for n := 0; ctx.Err() == nil; n++ {
				_, err := f.replicas[f.ids[n%len(f.ids)]].Propose(f.ctx, fmt.Append(nil, key, "=", n))
				if err != nil {
					if !errors.Is(err, ErrNotApplied) {
						f.Errorf("a write failed with %v; want ErrNotApplied", err)
					}
					sleep(ctx, brisk/1000)
					continue
				}
				call, cancel := context.WithTimeout(ctx, brisk/10)
				if r := f.replicas[f.ids[(n/len(f.ids)+w)%len(f.ids)]]; r.Read(call) == nil && r.machine.get(key) != fmt.Sprint(n) {
					f.Errorf("%s read %q after %d was written", r.config.ID, r.machine.get(key), n)
				}
				cancel()
			}
		})
	}
	stop = func() {
		cancel()
		writers.Wait()
	}
	f.Cleanup(stop)
	return stop
}

func TestGrowShrinkAndReplaceUnderLoad(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "BCDEF", Config{ElectionTimeout: never, SnapshotBytes: smallLog})
	f.fill(30, "a")
	stop := f.load()
	for _, want := range [][2]string{{"aBC", ""}, {"C", "a"}, {"aBC", "D"}, {"DEF", ""}} {
		leader := f.reconfigure(group(want[0], want[1]))
		f.fill(3, leader.config.ID)
	}
	stop()
	f.wantAgreement("D", "E", "F")
	if got := f.replicas["F"].machine.get("k3"); got != fmt.Sprintf("%01000d", 27) {
		t.Errorf("the newcomer has %.20q of what was written before it came", got)
	}
	if err := f.restart("a", never).Read(f.ctx); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a removed replica read with error %v; want ErrNotLeader", err)
	}
}
