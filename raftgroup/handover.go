package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
)

var errNoSuccessor = errors.New("no other voter is reachable, caught up and willing to lead")

// HandOver prepares this member to stop: it never stands for election again. If
// it leads, it lets the entries in flight commit, passes leadership to the voter
// that first has them all, and returns once another member leads. Proposals that
// were still waiting fail with [ErrNotLeader].
//
// It returns nil at once if this member does not lead, or is the only voter. If
// no voter can take over, it says so, and this member goes on leading.
func (g *Group[R]) HandOver(ctx context.Context) error {
	g.transport.Retire()
	r := g.reign.Load()
	others := slices.DeleteFunc(votersOf(g.Members()), func(id string) bool { return id == g.cfg.ID })
	if leader, _ := g.Leader(); leader != g.cfg.ID || r.queue == nil || len(others) == 0 {
		return nil
	}
	err := g.yield(ctx, r, others)
	for err == nil {
		if r = g.reign.Load(); r.leader != "" && r.queue == nil {
			return nil
		}
		select {
		case <-r.ctx.Done():
			err = context.Cause(g.running)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return fmt.Errorf("hand over group %s: %w", g.cfg.Name, err)
}

// yield has one of the voters end the reign, and returns nil once it has ended.
func (g *Group[R]) yield(ctx context.Context, r *reign[R], voters []string) error {
	if r.takeTurn(ctx) == nil {
		defer r.endTurn()
	}
	for ctx.Err() == nil && r.ctx.Err() == nil {
		id := g.firstCaughtUp(ctx, r, voters)
		if id == "" {
			break
		}
		if err := g.yieldTo(ctx, r, id); err != nil {
			g.cfg.Logger.Debug("leadership not handed over", "member", id, "error", err)
		}
		voters = slices.DeleteFunc(voters, func(other string) bool { return other == id })
	}
	switch {
	case r.ctx.Err() != nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	}
	return errNoSuccessor
}

// firstCaughtUp returns the first of the members to show that it is, or "".
func (g *Group[R]) firstCaughtUp(ctx context.Context, r *reign[R], ids []string) (first string) {
	ctx, cancel := g.briefly(ctx, r)
	defer cancel()
	var (
		found  sync.Once
		probes sync.WaitGroup
	)
	for _, id := range ids {
		probes.Go(func() {
			if g.probe(ctx, r, id) == caughtUp {
				found.Do(func() { first = id })
				cancel()
			}
		})
	}
	probes.Wait()
	return first
}

// yieldTo holds proposals back, so that the log stands still and the voter cannot
// lose its election for want of an entry.
func (g *Group[R]) yieldTo(ctx context.Context, r *reign[R], id string) error {
	drained := r.queue.hold()
	defer func() {
		if r.ctx.Err() == nil { // else the waiting proposals are being told that they never left
			r.queue.resume()
		}
	}()
	if err := r.await(ctx, drained); err != nil {
		return err
	}
	ctx, cancel := g.briefly(ctx, r)
	defer cancel()
	if !g.transport.AwaitMatch(ctx, id, r.term, g.raft.LastIndex()) {
		return errors.New("it has fallen behind")
	}
	if err := g.transport.Nominate(ctx, id); err != nil {
		return err
	}
	if <-ctx.Done(); r.ctx.Err() == nil {
		return errors.New("it did not stand in time")
	}
	return nil
}
