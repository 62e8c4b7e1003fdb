package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
)

// With no heartbeats, a follower can learn of the commit only from its read.
func TestReadSeesTheLastWriteOnEveryMember(t *testing.T) {
	t.Parallel()
	for _, voters := range []string{"a", "ab", "abc", "abcde"} {
		t.Run(voters, func(t *testing.T) {
			t.Parallel()
			f := startFixture(t, voters, "z", Config{ElectionTimeout: never})
			for i := range 10 {
				want := strconv.Itoa(i)
				f.put("k="+want, "a")
				logged := f.replicas["a"].raft.LastIndex()
				for id, r := range f.replicas {
					if f.must(r.Read(f.ctx)); r.machine.get("k") != want {
						t.Fatalf("%s read %q; want %q", id, r.machine.get("k"), want)
					}
				}
				if f.replicas["a"].raft.LastIndex() != logged {
					t.Fatal("reading wrote to the log")
				}
			}
		})
	}
}

// One writer counts upwards. The history is linearizable exactly if no read
// returns less than was acknowledged, or read, before it began.
func TestReadsAreLinearizableThroughPartitions(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "z", Config{ElectionTimeout: brisk, SnapshotBytes: 2 << 10})
	var seen atomic.Int64
	raise := func(n int64) {
		for old := seen.Load(); n > old && !seen.CompareAndSwap(old, n); {
			old = seen.Load()
		}
	}
	ctx, stop := context.WithCancel(f.ctx)
	defer stop()
	var readers errgroup.Group
	reads := map[string]*atomic.Int64{}
	for id, r := range f.replicas {
		count := new(atomic.Int64)
		reads[id] = count
		for range 2 {
			readers.Go(func() error {
				for ; ctx.Err() == nil; sleep(ctx, brisk/100) {
					least := seen.Load()
					if r.Read(ctx) != nil {
						continue
					}
					got, _ := strconv.ParseInt(r.machine.get("n"), 10, 64)
					if got < least {
						return fmt.Errorf("%s read %d after %d had been seen", id, got, least)
					}
					raise(got)
					count.Add(1)
				}
				return nil
			})
		}
	}

	var n int64
	write := func(among ...string) (leader string) {
		for range 15 {
			n++
			leader = f.put(fmt.Sprint("n=", n), among...)
			raise(n)
		}
		return leader
	}
	others := map[string][]string{"a": {"b", "c"}, "b": {"a", "c"}, "c": {"a", "b"}}
	for range 2 {
		leader := write("a", "b", "c")
		f.between(leader+"z", nothing)
		write(others[leader]...)
		f.between(leader+"z", everything)
		f.wantAgreement(f.ids...)
	}
	stop()
	f.must(readers.Wait())
	for id, count := range reads {
		if count.Load() == 0 {
			t.Errorf("%s never read", id)
		}
	}
}

func TestDeposedLeaderAndItsLearnerCannotRead(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "z", Config{ElectionTimeout: never})
	f.put("k=old", "a")
	f.sync(f.ids...)
	f.between("az", nothing)
	f.restart("c", never)
	f.restart("b", brisk)
	f.put("k=new", "b")

	for _, passes := range []passage{nothing, readsOnly} {
		f.between("az", passes)
		for _, id := range []string{"a", "z"} {
			if leader, _ := f.replicas[id].Leader(); leader != "a" {
				t.Fatalf("%s follows %q; the test needs it still to believe in a", id, leader)
			}
			if err := f.replicas[id].Read(f.ctx); !errors.Is(err, ErrNotLeader) {
				t.Fatalf("%s read %q with error %v; want ErrNotLeader", id, f.replicas[id].machine.get("k"), err)
			}
		}
	}

	// Nor does a voter vouch for the old leader from a later term.
	client := f.replicas["c"].readClient("a")
	defer client.Close()
	_, err := ask(f.ctx, client, question{WantIndex: true, From: "c", Term: f.replicas["c"].raft.CurrentTerm()})
	f.wantText(err, "no quorum")
}

func TestOneOtherVoterIsNoQuorumOfFive(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abcde", "", Config{ElectionTimeout: never})
	f.between("ab", nothing)
	for _, id := range []string{"a", "b"} {
		if err := f.replicas[id].Read(f.ctx); !errors.Is(err, ErrNotLeader) {
			t.Errorf("%s: got %v; want ErrNotLeader", id, err)
		}
	}
}

func TestReadWaitsForTheMachine(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "z", Config{ElectionTimeout: never})
	z := f.replicas["z"]
	release := f.stall(&z.machine.applyGate)
	f.put("k=v", "a")

	ctx, cancel := context.WithCancel(f.ctx)
	outcome := make(chan error, 1)
	go func() { outcome <- z.Read(ctx) }()
	f.await("the entry reaches the machine", func() bool { return z.machine.stalled.Load() > 0 })
	cancel()
	if err := <-outcome; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v while the machine was behind; want the context's error", err)
	}
	release()
	f.wantAgreement("a", "z")
}

func TestReadersShareTheNextRoundAndNeverTheCurrent(t *testing.T) {
	t.Parallel()
	rs := newRounds()
	first := rs.join()
	if rs.join() != first {
		t.Error("waiting readers do not share a round")
	}
	<-rs.wanted
	if rs.begin() != first || rs.join() == first {
		t.Error("a reader joined a round that had begun")
	}
}

func TestReadWithoutALeader(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "abc", "", Config{ElectionTimeout: never})
	f.between("a", nothing)
	a := f.start("a")
	leader, changed := a.Leader()
	if err := a.Read(f.ctx); leader != "" || !errors.Is(err, ErrNotLeader) {
		t.Fatalf("a lone voter of three follows %q and read with error %v", leader, err)
	}

	// No timer of Raft's will fire, so a must be asking again by itself.
	f.await("a has asked in vain", func() bool { return f.cables[[2]string{"a", "b"}].refusals() > 0 })
	f.start("b")
	f.between("a", everything)
	select {
	case <-changed:
	case <-f.ctx.Done():
		t.Fatal("no leader was elected when a quorum had started")
	}
	f.must(a.Read(f.ctx))
}
