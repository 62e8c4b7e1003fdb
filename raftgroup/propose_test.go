package raftgroup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	"golang.org/x/sync/errgroup"
)

// proposeLater proposes from another goroutine.
func proposeLater(ctx context.Context, r *replica, command string) <-chan error {
	outcome := make(chan error, 1)
	go func() {
		_, err := r.Propose(ctx, []byte(command))
		outcome <- err
	}()
	return outcome
}

// jam leaves one entry stuck in the leader's machine, so that proposals queue.
func (f *fixture) jam(ctx context.Context, r *replica) (stuck <-chan error, release func()) {
	release = f.stall(&r.machine.applyGate)
	stuck = proposeLater(ctx, r, "stuck=1")
	f.await("the machine stalls", func() bool { return r.machine.stalled.Load() > 0 })
	return stuck, release
}

func TestWaitingProposalsShareAnEntry(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	_, release := f.jam(f.ctx, a)
	before := a.raft.LastIndex()

	const n = 500
	var proposers errgroup.Group
	for i := range n {
		proposers.Go(func() error {
			key := fmt.Sprint("k", i)
			got, err := a.Propose(f.ctx, []byte(key+"=v"))
			if err == nil && got != key {
				err = fmt.Errorf("the proposer of %s got the result of %s", key, got)
			}
			return err
		})
	}
	f.await("all are queued", func() bool { return a.queued() == n })
	release()
	f.must(proposers.Wait())

	if entries := a.raft.LastIndex() - before; entries != 1 {
		t.Errorf("%d proposals took %d entries; want 1", n, entries)
	}
	f.wantAgreement("a", "b", "c")
	if applies, _ := f.replicas["c"].machine.counts(); applies != n+1 {
		t.Errorf("a follower applied %d commands; want %d", applies, n+1)
	}
}

func TestEntriesAreBoundedInBytes(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	_, release := f.jam(f.ctx, a)
	before := a.raft.LastIndex()

	const n, perEntry = 25, 5
	large := "k=" + strings.Repeat("v", 100<<10)
	outcomes := []<-chan error{proposeLater(f.ctx, a, large)}
	f.await("a large entry goes early behind one other", func() bool { return a.raft.LastIndex() == before+1 })
	for range n {
		outcomes = append(outcomes, proposeLater(f.ctx, a, large))
	}
	f.await("full entries go early, up to the limit", func() bool {
		return a.queued() == n-(maxInFlight-2)*perEntry && a.raft.LastIndex() == before+maxInFlight-1
	})
	release()
	for _, outcome := range outcomes {
		f.must(<-outcome)
	}
	for index := before + 1; index <= before+n/perEntry; index++ {
		var entry raft.Log
		f.must(a.store.Log().GetLog(index, &entry))
		if len(entry.Data) > maxEntryBytes {
			t.Errorf("entry %d has %d bytes", index, len(entry.Data))
		}
	}
}

func TestLargestCommand(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "b", Config{ElectionTimeout: never})
	largest := "k=" + strings.Repeat("v", maxCommandBytes-2)
	f.put(largest, "a")
	f.wantAgreement("a", "b")

	_, err := f.replicas["a"].Propose(f.ctx, []byte(largest+"v"))
	if f.wantText(err, "the limit is 8388608"); !errors.Is(err, ErrNotApplied) {
		t.Errorf("got %v; want ErrNotApplied", err)
	}
}

func TestFullQueuePushesBack(t *testing.T) {
	t.Parallel()
	q := newQueue[string]()
	command := make([]byte, maxQueueBytes/8-proposalOverhead)
	var last *proposal[string]
	for range 8 {
		last = &proposal[string]{command: command}
		if err := q.push(t.Context(), last); err != nil {
			t.Fatal(err)
		}
	}
	if q.room.TryAcquire(1) {
		t.Fatal("a full queue has room")
	}
	pushed := make(chan error)
	go func() { pushed <- q.push(t.Context(), &proposal[string]{command: command}) }()
	q.withdraw(last)
	if err := <-pushed; err != nil {
		t.Fatal(err)
	}
	if q.nextEntry(); !q.room.TryAcquire(maxQueueBytes/8) || q.room.TryAcquire(1) {
		t.Error("an entry did not free exactly the room of its one command")
	}
}

func TestGivingUpSaysWhatMayHaveHappened(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	ctx, cancel := context.WithCancel(f.ctx)
	stuck, release := f.jam(ctx, a)
	queued := proposeLater(ctx, a, "queued=1")
	f.await("it is queued", func() bool { return a.queued() == 1 })
	cancel()

	if err := <-stuck; !errors.Is(err, context.Canceled) || errors.Is(err, ErrNotApplied) {
		t.Errorf("a proposal in the log got %v; want an unknown outcome", err)
	}
	if err := <-queued; !errors.Is(err, context.Canceled) || !errors.Is(err, ErrNotApplied) {
		t.Errorf("a queued proposal got %v; want ErrNotApplied", err)
	}
	release()
	f.put("after=1", "a")
	if a.machine.get("stuck") != "1" || a.machine.get("queued") != "" {
		t.Errorf("the machine has %q; want stuck and not queued", a.machine.all())
	}
}

func TestOnlyTheLeaderTakesProposals(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "ab", "c", Config{ElectionTimeout: never})
	for _, id := range []string{"b", "c"} {
		_, err := f.replicas[id].Propose(f.ctx, []byte("k=v"))
		if f.wantText(err, "a leads"); !errors.Is(err, ErrNotLeader) || !errors.Is(err, ErrNotApplied) {
			t.Errorf("%s: got %v; want ErrNotLeader", id, err)
		}
	}
}

func TestCloseAnswersEveryProposalWithPeersGone(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	f.between("a", nothing)
	before := a.raft.LastIndex()
	logged := proposeLater(f.ctx, a, "logged=1")
	f.await("it is in the log", func() bool { return a.raft.LastIndex() > before })
	queued := proposeLater(f.ctx, a, "queued=1")
	f.await("it is queued", func() bool { return a.queued() == 1 })

	f.must(a.Close())
	if err := <-logged; err == nil || errors.Is(err, ErrNotApplied) {
		t.Errorf("a proposal in the log got %v; want an unknown outcome", err)
	}
	if err := <-queued; !errors.Is(err, ErrNotApplied) {
		t.Errorf("a queued proposal got %v; want ErrNotApplied", err)
	}
	f.must(a.Err())
	f.wantText(a.Read(f.ctx), "closed")
}

func TestEqualEntryOfAnEarlierReignAnswersNobody(t *testing.T) {
	t.Parallel()
	q := newQueue[string]()
	opening := q.nextEntry()
	q.applied(bytes.Clone(opening), nil)
	select {
	case <-q.opened:
		t.Fatal("another reign's entry opened this one")
	default:
	}
	q.applied(opening, nil)
	<-q.opened
}

func TestEntryFormat(t *testing.T) {
	t.Parallel()
	commands := [][]byte{[]byte("hi"), {}, []byte("!")}
	const stored = "\x01\xc4\x02hi\xc4\x00\xc4\x01!"
	if got := encodeEntry(commands); string(got) != stored {
		t.Errorf("encoded as %q; want %q", got, stored)
	}
	if got, err := decodeEntry(nil, []byte(stored)); err != nil || !slices.EqualFunc(got, commands, bytes.Equal) {
		t.Errorf("decoded as %q, %v", got, err)
	}
	for _, damaged := range []string{"", "\x00", "\x01\xc4", "\x01\xc4\x02h", "\x01\xc0", "\x01\xc6\xff\xff\xff\xff"} {
		if got, err := decodeEntry(nil, []byte(damaged)); err == nil {
			t.Errorf("%q decoded as %q", damaged, got)
		}
	}
}
