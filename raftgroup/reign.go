package raftgroup

import (
	"cmp"
	"context"

	"github.com/hashicorp/raft"
)

// reign is a stretch of time in which this member knows one leader, or none.
// Proposals and reads belong to the reign in which they began and end with it,
// so nothing waits on Raft's futures, which a shutdown can leave unanswered.
type reign[R any] struct {
	leader string
	ctx    context.Context
	end    context.CancelFunc
	rounds *rounds // nil without a leader

	// Set only if this member is the leader.
	term  uint64
	queue *queue[R]
	turn  chan struct{} // full during a change of members or a handover
}

// takeTurn succeeds only while ctx and the reign last.
func (r *reign[R]) takeTurn(ctx context.Context) error {
	select {
	case r.turn <- struct{}{}:
		if ctx.Err() == nil && r.ctx.Err() == nil {
			return nil
		}
		r.endTurn()
	case <-ctx.Done():
	case <-r.ctx.Done():
	}
	return cmp.Or(ctx.Err(), errReignEnded)
}

func (r *reign[R]) endTurn() { <-r.turn }

func (g *Group[R]) newReign(leader string) *reign[R] {
	r := &reign[R]{leader: leader}
	r.ctx, r.end = context.WithCancel(g.running)
	if leader == "" {
		return r
	}
	r.rounds = newRounds()
	if leader == g.cfg.ID {
		r.term, r.queue, r.turn = g.raft.CurrentTerm(), newQueue[R](), make(chan struct{}, 1)
		g.tasks.Go(func() { g.appendEntries(r) })
	}
	g.tasks.Go(func() { g.runRounds(r) })
	return r
}

// followLeader keeps g.reign current. Raft calls an observer's filter on its
// main goroutine, so no change is missed, and a leader's reign has ended before
// its term moves on.
func (g *Group[R]) followLeader() {
	g.raft.RegisterObserver(raft.NewObserver(nil, false, func(o *raft.Observation) bool {
		if _, ok := o.Data.(raft.LeaderObservation); ok {
			g.noteLeader()
		}
		return false
	}))
	g.noteLeader()
}

func (g *Group[R]) noteLeader() {
	g.changing.Lock()
	defer g.changing.Unlock()
	old := g.reign.Load()
	_, id := g.raft.LeaderWithID()
	leader := string(id)
	if leader == old.leader || g.running.Err() != nil {
		return
	}
	g.reign.Store(g.newReign(leader))
	old.end()
	if leader == "" {
		g.cfg.Logger.Info("leader lost", "leader", old.leader)
	} else {
		g.cfg.Logger.Info("leader elected", "leader", leader, "term", g.raft.CurrentTerm())
	}
}

// Leader returns the member that this one takes for the leader, or "" if it
// knows none, and a channel that is closed at the next change. It is a hint for
// routing: the leader may be deposed already, and its machine may still be
// catching up until a Read or a Propose has returned.
//
// A stopped replica returns "" and a channel that is never closed, so wait on
// Done as well.
func (g *Group[R]) Leader() (id string, changed <-chan struct{}) {
	if g.running.Err() != nil {
		return "", nil
	}
	r := g.reign.Load()
	return r.leader, r.ctx.Done()
}
