package raftgroup

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/hashicorp/raft"
)

// Machine is the state that a group replicates. Its methods are called from one
// goroutine at a time; it does its own locking against its readers. It must be
// deterministic, and must never wait on a group.
type Machine[R any] interface {
	// Apply carries out the commands of one committed entry in order, and returns
	// a result for each. It must not keep or change them. An outcome such as a
	// failed condition belongs in the result. An error means that a command cannot
	// be understood, as when a newer release wrote it; the replica then stops,
	// since skipping it would part it from the others.
	Apply(commands [][]byte) ([]R, error)

	// Snapshot captures the present state, and should be quick. The function that
	// it returns writes that state to a buffered w, while later commands are
	// applied. The function may never be called.
	Snapshot() func(w io.Writer) error

	// Restore replaces the whole state with one read from a buffered r. It also
	// runs on a live replica that has fallen behind, so readers must see the
	// old state until the new one is whole. An error stops the replica.
	Restore(r io.Reader) error
}

// fsm is a Machine as raft.FSM. Once the replica is stopping it applies nothing,
// and so must not be snapshotted either: Raft believes that it kept up.
type fsm[R any] struct {
	group       *Group[R]
	machine     Machine[R]
	applied     progress
	snapshotDue chan struct{}

	commands [][]byte // reused from entry to entry
}

func (f *fsm[R]) Apply(entry *raft.Log) any {
	g := f.group
	if g.running.Err() != nil {
		return nil
	}
	results, err := f.applyCommands(entry.Data)
	if err != nil {
		g.stop(fmt.Errorf("apply log entry %d: %w", entry.Index, err))
		return nil
	}
	f.applied.advance(entry.Index)
	if q := g.reign.Load().queue; q != nil {
		q.applied(entry.Data, results)
	}
	clear(f.commands)
	if g.store.SnapshotDue(entry.Index) {
		signal(f.snapshotDue)
	}
	return nil
}

// StoreConfiguration counts a change of members as applied, since a reader may
// be waiting for its index.
func (f *fsm[R]) StoreConfiguration(index uint64, _ raft.Configuration) {
	if f.group.running.Err() == nil {
		f.applied.advance(index)
	}
}

func (f *fsm[R]) applyCommands(entry []byte) (results []R, err error) {
	if f.commands, err = decodeEntry(f.commands[:0], entry); err != nil || len(f.commands) == 0 {
		return nil, err
	}
	if results, err = f.machine.Apply(f.commands); err == nil && len(results) != len(f.commands) {
		err = fmt.Errorf("the machine gave %d results for %d commands", len(results), len(f.commands))
	}
	return results, err
}

func (f *fsm[R]) Snapshot() (raft.FSMSnapshot, error) {
	if err := context.Cause(f.group.running); err != nil {
		return nil, err
	}
	return &snapshot{ctx: f.group.running, applied: f.applied.load(), write: f.machine.Snapshot()}, nil
}

func (f *fsm[R]) Restore(source io.ReadCloser) error {
	applied, err := readSnapshot(f.group.running, source, f.machine.Restore)
	if err != nil {
		f.group.stop(fmt.Errorf("restore a snapshot: %w", err))
		return err
	}
	f.applied.advance(applied)
	return nil
}

// progress is the index of the last entry that the machine holds. Raft's own
// AppliedIndex counts entries that are only queued for it.
type progress struct {
	mu    sync.Mutex
	index uint64
	moved chan struct{} // closed at the next advance; nil if nobody waits
}

func (p *progress) load() uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.index
}

func (p *progress) advance(index uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.index = index
	if p.moved != nil {
		close(p.moved)
		p.moved = nil
	}
}

// shortOf returns nil if index has been reached, or else a channel that is
// closed at the next advance.
func (p *progress) shortOf(index uint64) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.index >= index {
		return nil
	}
	if p.moved == nil {
		p.moved = make(chan struct{})
	}
	return p.moved
}
