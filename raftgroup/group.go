package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/parterre-kv/parterre/internal/raftnet"
	"github.com/parterre-kv/parterre/internal/raftstore"
	"github.com/parterre-kv/parterre/internal/rpc"
)

var (
	// ErrNotApplied is wrapped by the error of a proposal that has not taken
	// effect and never will.
	ErrNotApplied = errors.New("not applied")

	// ErrNotLeader is wrapped when Propose is called on a member that does not
	// lead, or Read finds no leader that it can reach. A stopped replica answers
	// likewise. It wraps ErrNotApplied.
	ErrNotLeader = fmt.Errorf("%w: no leader here", ErrNotApplied)

	// ErrDamaged is wrapped by the error of Open, Recover or [Group.Err] when the
	// folder is missing or its content cannot be trusted. Replace the replica with
	// an empty one under a new id. After any other fault, such as a full disk,
	// open the same folder again.
	ErrDamaged = raftstore.ErrDamaged

	errClosed = errors.New("it was closed")
)

// Group is one member's replica of a Raft group, whose machine gives results of
// type R. It is safe for concurrent use.
type Group[R any] struct {
	cfg Config

	store     *raftstore.Store
	transport *raftnet.Transport
	raft      *raft.Raft
	fsm       *fsm[R]
	reads     *rpc.Server

	changing sync.Mutex // held to replace reign
	reign    atomic.Pointer[reign[R]]

	running  context.Context // ends, with the cause, when the replica must stop
	stop     context.CancelCauseFunc
	tasks    sync.WaitGroup
	done     chan struct{}
	closeErr error // set before done is closed
}

// Open starts the replica in cfg.Dir. It restores the newest snapshot into m,
// which should be empty, and returns without waiting for a leader; the log that
// follows the snapshot is applied once there is one.
func Open[R any](cfg Config, m Machine[R]) (*Group[R], error) {
	cfg, err := cfg.complete()
	if err != nil {
		return nil, fmt.Errorf("open group %s: %w", cfg.Name, err)
	}
	g := &Group[R]{cfg: cfg, done: make(chan struct{})}
	g.running, g.stop = context.WithCancelCause(context.Background())
	g.fsm = &fsm[R]{group: g, machine: m, snapshotDue: make(chan struct{}, 1)}
	g.reign.Store(g.newReign(""))
	if err := g.start(); err != nil {
		g.stop(err) // an earlier cause is the more exact, and is kept
		return nil, fmt.Errorf("open group %s in %s: %w", cfg.Name, cfg.Dir, errors.Join(context.Cause(g.running), g.release()))
	}
	go g.supervise()
	return g, nil
}

func (g *Group[R]) start() error {
	peers, err := g.cfg.Port.Listen(g.cfg.raftService(g.cfg.ID))
	if err != nil {
		return err
	}
	logger := newRaftLogger(g.running, g.cfg.Logger)
	g.transport = raftnet.New(g.running, raftnet.Config{
		ID:       g.cfg.ID,
		Listener: peers,
		Dial: func(ctx context.Context, id string) (net.Conn, error) {
			return g.cfg.Port.Dial(ctx, portID(id), g.cfg.raftService(id))
		},
		Timeout:    g.cfg.ElectionTimeout,
		Logger:     g.cfg.Logger,
		RaftLogger: logger,
	})
	if err := g.openStore(); err != nil {
		return err
	}

	made := make(chan error)
	go func() { // which the log ends if the disk fails
		err := errors.New("the log failed")
		defer func() { made <- err }()
		g.raft, err = raft.NewRaft(g.cfg.raft(logger), g.fsm, g.store.Log(), g.store.Log(), g.store.Snapshots(), g.transport)
	}()
	if err := <-made; err != nil {
		return err
	}

	// Only now is the term loaded, which is what readers ask about.
	readers, err := g.cfg.Port.Listen(g.cfg.readService(g.cfg.ID))
	if err != nil {
		return err
	}
	g.reads = rpc.Serve(readers, g.answer)
	g.followLeader()
	g.transport.Start(g.raft, g.store)
	g.tasks.Go(g.takeSnapshots)
	return nil
}

func (g *Group[R]) openStore() (err error) {
	g.store, err = raftstore.Open(g.cfg.Dir, raftstore.Options{
		SnapshotBytes: g.cfg.SnapshotBytes,
		Patience:      diskPatience,
		Wanted:        g.transport.Wanted,
		Leads:         g.transport.Leads,
		Fail:          g.stop,
	})
	if err != nil {
		return err
	}
	return g.store.Claim(g.cfg.ID)
}

// supervise takes the replica down once it must stop.
func (g *Group[R]) supervise() {
	defer close(g.done)
	<-g.running.Done()
	if err := g.Err(); err != nil {
		g.cfg.Logger.Error("replica stopped", "error", context.Cause(g.running))
	}
	released := make(chan error, 1)
	go func() { released <- g.release() }()
	select {
	case g.closeErr = <-released:
	case <-g.store.Hung():
		g.closeErr = fmt.Errorf("close group %s: its folder stays locked until the disk answers", g.cfg.Name)
	}
}

// release frees whatever start took. The connections go first, since Raft's
// goroutines may be waiting on them, and the store last.
func (g *Group[R]) release() (err error) {
	if g.transport != nil {
		err = g.transport.Close()
	}
	if g.reads != nil {
		g.reads.Close()
	}
	if g.raft != nil {
		err = errors.Join(err, g.raft.Shutdown().Error())
	}
	g.tasks.Wait()
	if g.store != nil {
		err = errors.Join(err, g.store.Close())
	}
	return err
}

// Done is closed when the replica has stopped and let go of its machine, folder
// and services: after Close, or by itself after a disk error, a disk that hangs,
// or an error from Apply or Restore. It may then be opened again, with an empty
// machine.
func (g *Group[R]) Done() <-chan struct{} { return g.done }

// Err returns the error that stopped the replica. It is nil while the replica
// runs, and after a Close that found it running.
func (g *Group[R]) Err() error {
	if cause := context.Cause(g.running); cause != nil && !errors.Is(cause, errClosed) {
		return fmt.Errorf("group %s stopped: %w", g.cfg.Name, cause)
	}
	return nil
}

// Close stops the replica and waits for Done. It needs no other member.
func (g *Group[R]) Close() error {
	g.stop(errClosed)
	<-g.done
	return g.closeErr
}

// noLeader returns an ErrNotLeader that gives the reason.
func (g *Group[R]) noLeader(reason string) error {
	if cause := context.Cause(g.running); cause != nil {
		reason = "the replica has stopped: " + cause.Error()
	}
	return fmt.Errorf("group %s: %w: %s", g.cfg.Name, ErrNotLeader, reason)
}
