package node

import (
	"context"
	"io"
	"sync"

	"github.com/parterre-kv/parterre/raftgroup"
)

// machine is a state machine that takes commands C and answers with O.
type machine[C, O any] interface {
	Apply(C) (O, error)
	Snapshot() func(io.Writer) error
	Restore(io.Reader) error
}

// replica joins a state machine, which knows no locks, to its Raft group and
// to its readers.
type replica[M machine[C, O], C, O any] struct {
	group  *raftgroup.Group[O]
	self   string
	decode func([]byte) (C, error)
	empty  func() M
	// applied, unless nil, sees each command after it has been carried out, and
	// once readers are no longer kept waiting.
	applied func(C, O)

	mu      sync.RWMutex
	state   M
	changed signal
}

func openReplica[M machine[C, O], C, O any](cfg raftgroup.Config, decode func([]byte) (C, error), empty func() M, applied func(C, O)) (*replica[M, C, O], error) {
	r := &replica[M, C, O]{self: cfg.ID, decode: decode, empty: empty, applied: applied, state: empty()}
	var err error
	if r.group, err = raftgroup.Open[O](cfg, r); err != nil {
		return nil, err
	}
	return r, nil
}

// Apply implements raftgroup.Machine.
func (r *replica[M, C, O]) Apply(encoded [][]byte) (outcomes []O, err error) {
	commands := make([]C, len(encoded))
	for i, data := range encoded {
		if commands[i], err = r.decode(data); err != nil {
			return nil, err
		}
	}
	if outcomes, err = r.carryOut(commands); err == nil && r.applied != nil {
		for i, command := range commands {
			r.applied(command, outcomes[i])
		}
	}
	return outcomes, err
}

// carryOut locks once, since each time may mean waiting for searches.
func (r *replica[M, C, O]) carryOut(commands []C) (outcomes []O, err error) {
	outcomes = make([]O, len(commands))
	defer r.changed.fire()
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, command := range commands {
		if outcomes[i], err = r.state.Apply(command); err != nil {
			return nil, err
		}
	}
	return outcomes, nil
}

// Snapshot implements raftgroup.Machine.
func (r *replica[M, C, O]) Snapshot() (write func(io.Writer) error) {
	r.view(func(state M) { write = state.Snapshot() })
	return write
}

// Restore implements raftgroup.Machine.
func (r *replica[M, C, O]) Restore(snapshot io.Reader) error {
	state := r.empty()
	if err := state.Restore(snapshot); err != nil {
		return err
	}
	defer r.changed.fire()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.state = state
	return nil
}

// view calls read with the state, which no command changes meanwhile.
func (r *replica[M, C, O]) view(read func(M)) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	read(r.state)
}

// leader returns the id of the group's leader, or "" if none is known.
func (r *replica[M, C, O]) leader() string {
	id, _ := r.group.Leader()
	return id
}

func (r *replica[M, C, O]) leads() bool { return r.leader() == r.self }

// whileLeading runs duty whenever this server leads the group, until ctx ends.
// A duty's context ends with the leadership, but a little late, so a duty must
// be safe beside that of the next leader.
func (r *replica[M, C, O]) whileLeading(ctx context.Context, duty func(context.Context)) {
	for ctx.Err() == nil {
		leader, changed := r.group.Leader()
		term, end := context.WithCancel(ctx)
		var running sync.WaitGroup
		if leader == r.self {
			running.Go(func() { duty(term) })
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
		end()
		running.Wait()
	}
}

// signal wakes everyone who waits on it. Take next before looking at the state
// that it announces, or a change in between is missed.
type signal struct {
	mu sync.Mutex
	ch chan struct{}
}

func (s *signal) next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ch == nil {
		s.ch = make(chan struct{})
	}
	return s.ch
}

func (s *signal) fire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ch != nil {
		close(s.ch)
		s.ch = nil
	}
}
