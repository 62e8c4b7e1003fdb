package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/raft"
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

func (r *replica) has(want []Member) bool { return sameMembers(r.Members(), want) }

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

func (f *fixture) reconfigureLater(ctx context.Context, r *replica, want []Member) <-chan error {
	outcome, g := make(chan error, 1), r.Group
	go func() { outcome <- g.Reconfigure(ctx, want) }()
	return outcome
}

func (f *fixture) awaitMembers(r *replica, want []Member) {
	f.Helper()
	f.await(fmt.Sprint("the members are ", want), func() bool { return r.has(want) })
}

func TestUnreachableNewcomerHoldsUpOnlyWhatNeedsIt(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "zDE", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	f.between("D", nothing)
	f.between("z", nothing)
	ctx, cancel := context.WithCancel(f.ctx)
	outcome := f.reconfigureLater(ctx, a, group("abD", "E"))
	f.awaitMembers(a, group("abc", "DE"))
	f.put("k=v", "a")
	f.sync("E")
	cable := f.cables[[2]string{"a", "D"}]
	more := cable.refusals() + 4
	f.await("D has been tried again", func() bool { return cable.refusals() > more })
	if cancel(); !errors.Is(<-outcome, context.Canceled) || !a.has(group("abc", "DE")) {
		t.Fatalf("the members are %v; want c to stay until D can vote, and the context's error", a.Members())
	}

	f.between("D", everything)
	f.reconfigure(group("abD", "E"))
	logged := a.raft.LastIndex()
	if f.must(a.Reconfigure(f.ctx, group("Dba", "E"))); a.raft.LastIndex() != logged {
		t.Error("a call with nothing to do wrote to the log")
	}
}

func TestNewcomerVotesOnlyWhenItHasCaughtUp(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "B", Config{ElectionTimeout: brisk / 3, SnapshotBytes: smallLog})
	a, b := f.replicas["a"], f.replicas["B"]
	f.fill(30, "a")
	f.settle(a)
	release := f.stall(&b.machine.restoreGate)
	outcome := f.reconfigureLater(f.ctx, a, group("aB", ""))
	f.await("B is restoring", func() bool { return b.machine.stalled.Load() > 0 })
	if state := a.survey(f.ctx, a.reign.Load(), []string{"B"})["B"]; state == caughtUp || !a.has(group("a", "B")) {
		t.Errorf("B counts as caught up, or the members are %v", a.Members())
	}
	f.put("k=v", "a")
	release()
	f.must(<-outcome)
}

func TestDeadVoterGoesBeforeItsReplacementVotes(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "D", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	f.must(f.replicas["c"].Close())
	f.reconfigure(group("abD", ""))
	var voters []string
	for index := range a.raft.LastIndex() {
		var entry raft.Log
		if f.must(a.store.Log().GetLog(index+1, &entry)); entry.Type == raft.LogConfiguration {
			voters = append(voters, strings.Join(votersOf(membersOf(raft.DecodeConfiguration(entry.Data))), ""))
		}
	}
	if want := []string{"abc", "abc", "ab", "abD"}; !slices.Equal(voters, want) {
		t.Errorf("the voters were %q in turn; want %q", voters, want)
	}
}

func TestReadsFollowTheVoters(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "DE", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	f.reconfigure(group("aDE", "b"))
	f.between("ab", nothing)
	if err := a.Read(f.ctx); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a former voter confirmed a read, with error %v", err)
	}
	if err := a.Reconfigure(f.ctx, group("aDE", "b")); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a leader with no quorum vouched for the members, with error %v", err)
	}
	f.between("ab", everything)
	f.between("aD", nothing)
	f.sync("a", "D")
}

// c has missed the entries that made D a voter, and D needs its vote.
func TestVoterThatMissedAPromotionStillVotes(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "D", Config{ElectionTimeout: never})
	f.between("c", nothing)
	f.reconfigure(group("abcD", ""))
	f.put("k=v", "a")
	f.must(f.replicas["a"].Close())
	f.restart("b", never)
	f.restart("c", never)
	f.between("c", everything)
	f.restart("D", brisk)
	f.put("k=w", "D")
}

func TestVoterHearsOfItsRemovalOnlyOnceThatIsCommitted(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "z", Config{ElectionTimeout: never})
	a, c := f.replicas["a"], f.replicas["c"]
	f.between("b", nothing)
	a.raft.DemoteVoter("c", 0, 0)
	f.awaitMembers(a, group("ab", "cz"))
	cable := f.cables[[2]string{"a", "b"}]
	more := cable.refusals()
	f.await("a has tried b again", func() bool { return cable.refusals() > more+1 })
	if !c.has(group("abc", "z")) {
		t.Error("c knows of a change that b, which would need its vote, does not")
	}
	f.between("b", everything)
	f.awaitMembers(c, group("ab", "cz"))
}

func TestReplicasOnOnePortAreToldApart(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	f.put("k=v", "a")
	second := &replica{config: a.config}
	second.config.ID, second.config.Dir = "a/2/x", filepath.Join(t.TempDir(), "second")
	f.must(errors.Join(Create(second.config.Dir, nil), second.open()))
	defer second.Close()

	f.must(a.Reconfigure(f.ctx, []Member{{"a", true}, {"a/1", false}}))
	if state := a.survey(f.ctx, a.reign.Load(), []string{"a/1"})["a/1"]; state != unreachable || len(second.Members()) > 0 {
		t.Fatal("a/2/x answered for a/1")
	}
	want := []Member{{"a/2/x", true}}
	if err := a.Reconfigure(f.ctx, want); !errors.Is(err, ErrNotLeader) {
		t.Fatalf("the leader that was to go returned %v; want ErrNotLeader", err)
	}
	f.await("the new replica is alone", func() bool { return second.Reconfigure(f.ctx, want) == nil })
	f.must(a.Close())
	if f.must(second.Read(f.ctx)); second.machine.get("k") != "v" {
		t.Error("the new replica lacks the data")
	}
}

func TestEmptyReplicaDoesNotVote(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "a", "B", Config{ElectionTimeout: never})
	a, b := f.start("a"), f.start("B")
	from := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("a"), Addr: []byte("a")}
	var (
		vote    raft.RequestVoteResponse
		preVote raft.RequestPreVoteResponse
	)
	f.must(a.transport.NetworkTransport.RequestPreVote("B", "B", &raft.RequestPreVoteRequest{RPCHeader: from, Term: 5}, &preVote))
	f.must(a.transport.NetworkTransport.RequestVote("B", "B", &raft.RequestVoteRequest{RPCHeader: from, Term: 5}, &vote))
	if term, index := b.Progress(); vote.Granted || preVote.Granted || term+index > 0 || a.transport.Nominate(f.ctx, "B") == nil {
		t.Errorf("it gave %+v and %+v, or has entry %d, or agreed to stand", preVote, vote, index)
	}
}

func TestReconfigureRefusals(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "z", Config{ElectionTimeout: never})
	for text, want := range map[string][]Member{
		"at least one voter": nil,
		"duplicate ID":       group("a", "zz"),
		"names no port":      {{"/1", true}},
		"service name":       {{strings.Repeat("a", 250), true}},
	} {
		f.wantText(f.replicas["a"].Reconfigure(f.ctx, want), text)
	}
	if err := f.replicas["z"].Reconfigure(f.ctx, group("a", "z")); !errors.Is(err, ErrNotLeader) {
		t.Errorf("a follower returned %v; want ErrNotLeader", err)
	}
}
