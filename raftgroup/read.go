package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// readLinger is how long the connections that serve reads outlive the last one.
const readLinger = 10 * time.Second

var errReignEnded = errors.New("the leader changed")

// Read returns once this member's machine holds every command that was committed
// before the call, so that a look at the machine is then linearizable. It works
// on any member and writes nothing to disk. Readers that wait together share
// their messages.
//
// If no leader is known, or the leader or its quorum cannot be reached, the
// error wraps [ErrNotLeader]. Try again when [Group.Leader] changes, or after a
// short pause.
func (g *Group[R]) Read(ctx context.Context) error {
	for {
		r := g.reign.Load()
		if r.leader == "" || g.running.Err() != nil {
			return g.noLeader("none is known")
		}
		index, err := g.readIndex(ctx, r, "")
		if err == nil {
			err = g.awaitApplied(ctx, r, index)
		}
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return fmt.Errorf("group %s: read: %w", g.cfg.Name, ctx.Err())
		case r.ctx.Err() == nil:
			return g.noLeader(err.Error())
		}
	}
}

// readIndex returns an index that covers everything committed before the call.
// witness, if any, is a member that has been in no later term than this leader
// since the read arrived, which may make a round needless.
func (g *Group[R]) readIndex(ctx context.Context, r *reign[R], witness string) (uint64, error) {
	if r.queue != nil {
		if err := r.await(ctx, r.queue.opened); err != nil {
			return 0, err
		}
		if g.quorumWith(witness) {
			return g.commitIndex(r)
		}
	}
	next := r.rounds.join()
	if err := r.await(ctx, next.done); err != nil {
		return 0, err
	}
	return next.index, next.err
}

// commitIndex returns the commit index of a reign in which this member leads.
func (g *Group[R]) commitIndex(r *reign[R]) (uint64, error) {
	index := g.raft.CommitIndex()
	if r.ctx.Err() != nil || g.raft.CurrentTerm() != r.term {
		return 0, errReignEnded
	}
	return index, nil
}

func (g *Group[R]) awaitApplied(ctx context.Context, r *reign[R], index uint64) error {
	for {
		moved := g.fsm.applied.shortOf(index)
		if moved == nil {
			return nil
		}
		if err := r.await(ctx, moved); err != nil {
			return err
		}
	}
}

func (r *reign[R]) await(ctx context.Context, event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-r.ctx.Done():
		return errReignEnded
	}
}

// round is one exchange of messages that yields a read index.
type round struct {
	index uint64
	err   error
	done  chan struct{}
}

// rounds shares rounds among readers. A reader never joins the one under way,
// whose messages may be older than its read.
type rounds struct {
	wanted chan struct{}

	mu   sync.Mutex
	next *round // nil until someone joins
}

func newRounds() *rounds { return &rounds{wanted: make(chan struct{}, 1)} }

func (rs *rounds) join() *round {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	if rs.next == nil {
		rs.next = &round{done: make(chan struct{})}
		signal(rs.wanted)
	}
	return rs.next
}

// begin closes the next round to newcomers. Call it once for each signal on wanted.
func (rs *rounds) begin() *round {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	next := rs.next
	rs.next = nil
	return next
}

// source finds read indexes, one at a time.
type source interface {
	readIndex(ctx context.Context) (uint64, error)
	close()
}

// runRounds serves the readers of one reign. It holds connections only while
// there are readers, so that an idle group pays nothing for them.
func (g *Group[R]) runRounds(r *reign[R]) {
	for r.await(r.ctx, r.rounds.wanted) == nil {
		src := g.newSource(r)
		idle := time.NewTimer(readLinger)
		for wanted := true; wanted; {
			runtime.Gosched() // Readers come in crowds, and the first has only just joined.
			this := r.rounds.begin()
			ctx, cancel := context.WithTimeout(r.ctx, 2*g.cfg.ElectionTimeout)
			this.index, this.err = src.readIndex(ctx)
			cancel()
			close(this.done)

			idle.Reset(readLinger)
			select {
			case <-r.rounds.wanted:
			case <-idle.C:
				wanted = false
			case <-r.ctx.Done():
				wanted = false
			}
		}
		src.close()
	}
}

func (g *Group[R]) newSource(r *reign[R]) source {
	if r.queue != nil {
		return &poll[R]{group: g, reign: r, cancel: func() {}}
	}
	return &leaderLink[R]{group: g, leader: r.leader, client: g.readClient(r.leader)}
}

// quorumWith reports whether this member and one other make a quorum.
func (g *Group[R]) quorumWith(other string) bool {
	var voters, present int
	for _, m := range g.raft.GetConfiguration().Configuration().Servers {
		if m.Suffrage == raft.Voter {
			if voters++; string(m.ID) == g.cfg.ID || string(m.ID) == other {
				present++
			}
		}
	}
	return present > voters/2
}
