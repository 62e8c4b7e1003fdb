package raftnet

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const term = 2

// pair is a real follower, and a transport through which the test plays its leader.
type pair struct {
	*testing.T
	leader, follower *Transport
	log              *slowLog
	restores         atomic.Int32
}

// slowLog counts appends, and holds up that of "stall" until the test lets it go on.
type slowLog struct {
	*raft.InmemStore
	appends  atomic.Int32
	stalling chan struct{}
	unsynced atomic.Pointer[chan struct{}]
}

func (l *slowLog) StoreLogs(entries []*raft.Log) error {
	l.appends.Add(1)
	if string(entries[0].Data) == "stall" {
		l.stalling <- struct{}{}
		<-l.stalling
	}
	return l.InmemStore.StoreLogs(entries)
}

func (l *slowLog) SnapshotIndex() uint64 { return 0 }

func (l *slowLog) Holds(index, term uint64) bool {
	var entry raft.Log
	return l.GetLog(index, &entry) == nil && entry.Term == term
}

func (p *pair) Apply(*raft.Log) any                 { return nil }
func (p *pair) Snapshot() (raft.FSMSnapshot, error) { return nil, raft.ErrNothingNewToSnapshot }
func (p *pair) Restore(io.ReadCloser) error {
	p.restores.Add(1)
	return nil
}

func newPair(t *testing.T) *pair { return newPairOn(t, (*pair).transport) }

func newPairOn(t *testing.T, transport func(p *pair, id string) *Transport) *pair {
	p := &pair{T: t, log: &slowLog{InmemStore: raft.NewInmemStore(), stalling: make(chan struct{})}}
	p.follower = transport(p, "follower")
	p.leader = transport(p, "leader")
	t.Cleanup(func() { p.must(errors.Join(p.leader.Close(), p.follower.Close())) })
	conf := raft.DefaultConfig()
	conf.LocalID, conf.Logger = "follower", hclog.NewNullLogger()
	conf.HeartbeatTimeout, conf.ElectionTimeout = time.Hour, 2*time.Hour
	r, err := raft.NewRaft(conf, p, p.log, p.log, raft.NewInmemSnapshotStore(), p.follower)
	p.must(err)
	p.follower.Start(r, p.log)
	t.Cleanup(func() { p.must(r.Shutdown().Error()) })
	return p
}

func (p *pair) must(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p *pair) transport(id string) *Transport {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	p.must(err)
	return New(context.Background(), Config{
		ID: id, Listener: l, Timeout: time.Hour,
		Logger: slog.New(slog.DiscardHandler), RaftLogger: hclog.NewNullLogger(),
		Dial: func(ctx context.Context, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", p.follower.cfg.Listener.Addr().String())
		},
	})
}

// send sends the entries that follow prev, all of one term, and reports success.
func (p *pair) send(prev, commit uint64, entries ...string) bool {
	req := raft.AppendEntriesRequest{RPCHeader: header("leader"), Term: term, PrevLogEntry: prev, LeaderCommitIndex: commit}
	if prev > 0 {
		req.PrevLogTerm = term
	}
	for i, data := range entries {
		req.Entries = append(req.Entries, &raft.Log{Index: prev + 1 + uint64(i), Term: term, Data: []byte(data)})
	}
	var resp raft.AppendEntriesResponse
	return p.leader.AppendEntries("follower", "follower", &req, &resp) == nil && resp.Success
}

func (p *pair) mustSend(prev, commit uint64, entries ...string) {
	p.Helper()
	if !p.send(prev, commit, entries...) {
		p.Fatalf("the append after %d failed", prev)
	}
}

func (p *pair) awaitCommit(want uint64) {
	p.Helper()
	for deadline := time.Now().Add(time.Minute); p.follower.raft.CommitIndex() != want; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) || p.follower.raft.CommitIndex() > want {
			p.Fatalf("the commit index is %d; want %d", p.follower.raft.CommitIndex(), want)
		}
	}
}

func TestHeartbeatIsAnsweredWhileRaftIsAtTheDisk(t *testing.T) {
	p := newPair(t)
	stored := make(chan bool)
	go func() { stored <- p.send(0, 0, "stall") }()
	<-p.log.stalling
	if !p.send(0, 0) {
		t.Error("the heartbeat failed")
	}
	p.log.stalling <- struct{}{}
	<-stored
}

func TestHeartbeatCommits(t *testing.T) {
	p := newPair(t)
	p.mustSend(0, 0, "one", "two")
	p.mustSend(0, 2)
	p.awaitCommit(2)
}

func TestNoticeThatOutrunsItsEntriesCommitsThemOnArrival(t *testing.T) {
	p := newPair(t)
	p.mustSend(0, 0, "one")
	p.follower.Notify("leader", term, 3)
	p.mustSend(1, 0, "two", "three", "four")
	p.awaitCommit(3)
}

func TestOnlyWhatAMessageVouchesForIsCommitted(t *testing.T) {
	p := newPair(t)
	p.mustSend(0, 0, "one", "two", "three")
	p.follower.deliverNotice(notice{leader: "next leader", term: term + 1, commit: 3})
	p.awaitCommit(0)

	p = newPair(t)
	p.mustSend(0, 0, "one", "two", "three")
	p.mustSend(1, 3)
	p.awaitCommit(1)
}

func TestLargeAppendIsSplit(t *testing.T) {
	p := newPair(t)
	half := strings.Repeat("x", maxMessageBytes/2)
	p.mustSend(0, 3, half, half, "one too many")
	if p.awaitCommit(3); p.log.appends.Load() != 2 {
		t.Errorf("it arrived in %d messages; want 2", p.log.appends.Load())
	}
}

func TestSnapshotOfWhatTheLogHoldsIsNotInstalled(t *testing.T) {
	p := newPair(t)
	p.mustSend(0, 2, "one", "two", "three")
	for index, restores := range []int32{1: 0, 2: 0, 3: 0, 4: 1} {
		req := raft.InstallSnapshotRequest{
			RPCHeader: header("leader"), SnapshotVersion: raft.SnapshotVersionMax, Term: term, Size: 5,
			LastLogIndex: uint64(index), LastLogTerm: term, Configuration: raft.EncodeConfiguration(raft.Configuration{}),
		}
		var resp raft.InstallSnapshotResponse
		p.must(p.leader.InstallSnapshot("follower", "follower", &req, &resp, strings.NewReader("state")))
		if !resp.Success || p.restores.Load() != restores {
			t.Errorf("snapshot of %d: success is %v after %d restores; want %d", index, resp.Success, p.restores.Load(), restores)
		}
	}
}

func TestDeadPooledConnectionIsNotAFailure(t *testing.T) {
	p := newPair(t)
	p.mustSend(0, 0, "one")
	p.follower.stream.hangUp("")
	p.mustSend(1, 0, "two")
}

func TestAppendSkipsWhatTheSnapshotCovers(t *testing.T) {
	const settled = 5
	for _, c := range []struct{ prev, wantPrev, wantEntries uint64 }{{1, 0, 0}, {3, 0, 1}, {5, 0, 3}, {6, 6, 3}} {
		req := raft.AppendEntriesRequest{PrevLogEntry: c.prev, Entries: make([]*raft.Log, 3)}
		if adjust(&req, notice{}, settled); req.PrevLogEntry != c.wantPrev || uint64(len(req.Entries)) != c.wantEntries {
			t.Errorf("three entries after %d became %d after %d", c.prev, len(req.Entries), req.PrevLogEntry)
		}
	}
}
