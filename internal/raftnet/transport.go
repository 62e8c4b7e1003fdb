// Package raftnet carries the messages of one Raft replica. It wraps the
// library's network transport, and works around the library's faults by
// standing between Raft and the wire in both directions:
//
//   - send.go keeps a returning follower out of Raft's long backoff, bounds a
//     message in bytes, and silences a deposed leader;
//   - followers.go tracks what log each follower has, and still needs;
//   - receive.go answers heartbeats while Raft is at the disk, brings the commit
//     index forward, and keeps a follower from looping on snapshots;
//   - install.go gives up on a snapshot whose sender has vanished;
//   - election.go starts elections on time, and again if nobody wins;
//   - favourite.go keeps them from splitting;
//   - handover.go has another member stand at once.
//
// Raft's state is only ever changed by Raft, on its own goroutine, in answer
// to a message: one that a correct leader could have sent, or one that only
// makes it a follower.
package raftnet

import (
	"context"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	callTimeout = 5 * time.Second
	poolSize    = 2 // a connection for entries and one for heartbeats

	// A snapshot is allowed callTimeout for each installScale bytes, which is
	// next to for ever: the time includes the follower's restore, and a
	// transfer to a dead follower is ended by its failed heartbeats instead.
	installScale = 256
)

// Store is what the transport asks of the replica's storage.
type Store interface {
	// SnapshotIndex returns the last entry that the newest snapshot covers.
	SnapshotIndex() uint64
	// Holds reports whether the log has the entry with this index and term.
	Holds(index, term uint64) bool
	// AwaitSync returns nil once the log is on disk up to index. A leader's may lag.
	AwaitSync(ctx context.Context, index uint64) error
}

// Config describes a Transport. Every field is required.
type Config struct {
	ID       string
	Listener net.Listener // closed with the Transport
	Dial     func(ctx context.Context, id string) (net.Conn, error)
	// Timeout is Raft's HeartbeatTimeout. Its ElectionTimeout must be a little longer.
	Timeout    time.Duration
	Logger     *slog.Logger
	RaftLogger hclog.Logger
}

// Transport is a raft.Transport.
type Transport struct {
	*raft.NetworkTransport
	cfg    Config
	stream *stream
	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup

	started chan struct{} // closed once raft and store are set
	raft    *raft.Raft
	store   Store

	toRaft  chan raft.RPC
	inbox   chan raft.RPC             // waiting for their turn at Raft
	noticed chan struct{}             // notice has changed
	backed  atomic.Pointer[time.Time] // when this member last granted a pre-vote

	campaign  atomic.Pointer[raft.RequestPreVoteRequest] // the latest
	abandoned atomic.Uint64                              // the last term in which an election was cut short
	retired   atomic.Bool

	mu        sync.Mutex
	notice    notice
	favourite bid
	followers map[raft.ServerID]follower
	updated   chan struct{} // closed when followers next changes; nil if nobody waits
}

// New returns a transport that passes nothing on once ctx has ended.
func New(ctx context.Context, cfg Config) *Transport {
	t := &Transport{
		cfg:       cfg,
		started:   make(chan struct{}),
		toRaft:    make(chan raft.RPC),
		inbox:     make(chan raft.RPC, inboxSize),
		noticed:   make(chan struct{}, 1),
		followers: make(map[raft.ServerID]follower),
	}
	t.backed.Store(new(time.Time))
	t.ctx, t.cancel = context.WithCancel(ctx)
	t.stream = &stream{
		Listener: cfg.Listener, ctx: t.ctx, self: memberAddr(cfg.ID), dial: cfg.Dial,
		conns: make(map[*conn]struct{}),
	}
	t.NetworkTransport = raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream:                  t.stream,
		Logger:                  cfg.RaftLogger,
		Timeout:                 callTimeout,
		MaxPool:                 poolSize,
		MaxRPCsInFlight:         1, // the pipeline can deadlock after a rejected append
		MsgpackUseNewTimeFormat: true,
	})
	t.TimeoutScale = installScale
	return t
}

// Start begins to serve r, which must have been made with this transport.
func (t *Transport) Start(r *raft.Raft, store Store) {
	t.raft, t.store = r, store
	close(t.started)
	t.tasks.Go(t.receive)
	t.tasks.Go(t.relay)
	t.tasks.Go(t.watchLeader)
	t.tasks.Go(t.forgetDeparted)
}

// Close ends every connection and every call. It may be called again.
func (t *Transport) Close() error {
	t.cancel()
	err := t.NetworkTransport.Close()
	t.tasks.Wait()
	return err
}

// in reports whether the replica is running, in the given state and term.
func (t *Transport) in(state raft.RaftState, term uint64) bool {
	select {
	case <-t.started:
		return t.ctx.Err() == nil && t.raft.State() == state && t.raft.CurrentTerm() == term
	default:
		return false
	}
}

// Leads reports whether the replica is running, as the leader.
func (t *Transport) Leads() bool {
	select {
	case <-t.started:
		return t.raft.State() == raft.Leader
	default:
		return false
	}
}

// awaitSync is Store.AwaitSync. Before Start, no append returns without its sync.
func (t *Transport) awaitSync(index uint64) error {
	select {
	case <-t.started:
		return t.store.AwaitSync(t.ctx, index)
	default:
		return nil
	}
}

// deposed reports whether this member has ceased to lead in term. Before Start
// it can have heard of no successor.
func (t *Transport) deposed(term uint64) bool {
	select {
	case <-t.started:
		return !t.in(raft.Leader, term)
	default:
		return false
	}
}

func header(from string) raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(from), Addr: []byte(from)}
}

// pause waits, and reports whether the transport is still open.
func (t *Transport) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-t.ctx.Done():
		return false
	}
}
