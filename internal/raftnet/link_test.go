package raftnet

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// pipes is a listener in memory, for tests that run on synctest's clock.
type pipes struct {
	net.Listener
	conns chan net.Conn
	close func()
	rate  int // bytes a second from the dialler; 0 for no limit
}

func (l *pipes) Accept() (net.Conn, error) {
	if c, ok := <-l.conns; ok {
		return c, nil
	}
	return nil, net.ErrClosed
}

func (l *pipes) Close() error {
	l.close()
	return nil
}

func (l *pipes) dial(context.Context, string) (net.Conn, error) {
	near, far := net.Pipe()
	l.conns <- slowConn{far, l.rate}
	return near, nil
}

type slowConn struct {
	net.Conn
	rate int
}

func (c slowConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p[:min(len(p), 64<<10)])
	if c.rate > 0 {
		time.Sleep(time.Duration(n) * time.Second / time.Duration(c.rate))
	}
	return n, err
}

// newPipedPair is newPair on a link of the given rate.
func newPipedPair(t *testing.T, rate int) *pair { return newPipedPairWithin(t, rate, time.Hour) }

// newPipedPairWithin sets the transport's timeout, though not Raft's.
func newPipedPairWithin(t *testing.T, rate int, timeout time.Duration) *pair {
	t.Cleanup(func() { time.Sleep(time.Minute) }) // the clock stops with the test, and others may be asleep
	var follower *pipes
	return newPairOn(t, func(_ *pair, id string) *Transport {
		l := &pipes{conns: make(chan net.Conn, 8), rate: rate}
		l.close = sync.OnceFunc(func() { close(l.conns) })
		if follower == nil {
			follower = l
		}
		return New(context.Background(), Config{
			ID: id, Listener: l, Dial: follower.dial, Timeout: timeout,
			Logger: slog.New(slog.DiscardHandler), RaftLogger: hclog.NewNullLogger(),
		})
	})
}

func TestLargeAppendCrossesASlowLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPair(t, 128<<10)
		p.mustSend(0, 0, strings.Repeat("x", 2<<20))
	})
}

// pausingState is a snapshot of zeros that calls midway when half of it has gone.
func pausingState(midway func()) (*raft.InstallSnapshotRequest, io.Reader) {
	half := make([]byte, 1<<20)
	req := &raft.InstallSnapshotRequest{
		RPCHeader: header("leader"), SnapshotVersion: raft.SnapshotVersionMax, Term: term, Size: int64(2 * len(half)),
		LastLogIndex: 9, LastLogTerm: term, Configuration: raft.EncodeConfiguration(raft.Configuration{}),
	}
	return req, io.MultiReader(bytes.NewReader(half), pause(midway), bytes.NewReader(half))
}

type pause func()

func (p pause) Read([]byte) (int, error) {
	p()
	return 0, io.EOF
}

func (t *Transport) connections() int {
	t.stream.mu.Lock()
	defer t.stream.mu.Unlock()
	return len(t.stream.conns)
}

// What is left of the snapshot would otherwise be read as messages.
func TestSnapshotThatStallsEndsItsConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPair(t, 0)
		req, state := pausingState(func() {
			time.Sleep(idleLimit + time.Second)
			if n := p.follower.connections(); n != 0 {
				t.Errorf("%d connections are still open", n)
			}
			began := time.Now()
			if p.mustSend(0, 0, "one"); time.Since(began) > 0 {
				t.Errorf("Raft went on waiting for %v", time.Since(began))
			}
		})
		if p.leader.NetworkTransport.InstallSnapshot("follower", "follower", req, new(raft.InstallSnapshotResponse), state) == nil {
			t.Error("the snapshot was installed")
		}
	})
}

// An answer would set the connection's goroutine reading beside Raft's.
func TestSnapshotThatRaftIsReadingIsNotAnsweredOnStopping(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPair(t, 0)
		req, state := pausingState(func() {
			synctest.Wait()
			p.follower.cancel()
			synctest.Wait()
		})
		err := p.leader.NetworkTransport.InstallSnapshot("follower", "follower", req, new(raft.InstallSnapshotResponse), state)
		if err == nil || err.Error() == raft.ErrTransportShutdown.Error() {
			t.Errorf("got the answer %v; want none", err)
		}
	})
}

// tornLog holds up the leader between reading entries 2 and 3 for a message.
type tornLog struct {
	*slowLog
	armed atomic.Bool
	last  atomic.Uint64
}

func (l *tornLog) GetLog(index uint64, entry *raft.Log) error {
	if l.last.Swap(index) == 2 && index == 3 && l.armed.CompareAndSwap(true, false) {
		l.stalling <- struct{}{}
		<-l.stalling
	}
	return l.slowLog.GetLog(index, entry)
}

func TestDeposedLeaderSendsNoMixtureOfTwoLogs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipedPair(t, 0)
		log := &tornLog{slowLog: &slowLog{InmemStore: raft.NewInmemStore(), stalling: make(chan struct{})}}
		conf := raft.DefaultConfig()
		conf.LocalID, conf.Logger = "leader", hclog.NewNullLogger()
		conf.HeartbeatTimeout, conf.ElectionTimeout = time.Hour, 2*time.Hour
		members := raft.Configuration{Servers: []raft.Server{{ID: "leader", Address: "leader"}, {ID: "follower", Address: "follower"}}}
		p.must(raft.BootstrapCluster(conf, log, log, raft.NewInmemSnapshotStore(), p.leader, members))
		p.follower.Retire()
		p.must(p.follower.raft.BootstrapCluster(members).Error())
		p.must(log.StoreLogs([]*raft.Log{{Index: 2, Term: 1}, {Index: 3, Term: 1}}))
		leader, err := raft.NewRaft(conf, p, log, log, raft.NewInmemSnapshotStore(), p.leader)
		p.must(err)
		log.armed.Store(true)
		p.leader.Start(leader, log)
		<-log.stalling

		const later = 9
		p.leader.deliver(raft.RPC{Command: &raft.AppendEntriesRequest{
			RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("next"), Addr: []byte("next")},
			Term:      later, PrevLogEntry: 1, PrevLogTerm: 1,
			Entries: []*raft.Log{{Index: 2, Term: later}, {Index: 3, Term: later}, {Index: 4, Term: later}},
		}})
		log.stalling <- struct{}{}
		synctest.Wait()
		if p.log.Holds(2, 1) && p.log.Holds(3, later) {
			t.Error("the follower has the old entry 2 beneath the new entry 3")
		}
		p.must(leader.Shutdown().Error())
	})
}
