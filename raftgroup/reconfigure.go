package raftgroup

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// surveyPause is the wait before members that held up a change are looked at again.
const surveyPause = 50 * time.Millisecond

// Reconfigure takes the group to want, one safe step at a time, and returns nil
// once want is the committed configuration. The order of want does not matter.
//
// A newcomer joins without a vote, and gets one when it has caught up. A voter
// that is not wanted goes at once if it is unreachable, and otherwise when as
// many others are caught up as want has voters. The call waits, until ctx ends,
// for the members that its remaining steps need. Steps already taken stand.
//
// The error wraps [ErrNotLeader] if this member does not lead or ceases to. A
// leader that is to lose its vote hands over first. Call again on the next leader.
func (g *Group[R]) Reconfigure(ctx context.Context, want []Member) error {
	if err := g.cfg.checkWanted(want); err != nil {
		return fmt.Errorf("reconfigure group %s: %w", g.cfg.Name, err)
	}
	r := g.reign.Load()
	if r.queue == nil {
		return g.noLeader("this member does not lead")
	}
	err := g.reconfigure(ctx, r, want)
	switch {
	case err == nil:
		return nil
	case r.ctx.Err() != nil:
		return g.noLeader("this member has ceased to lead")
	case ctx.Err() != nil:
		return fmt.Errorf("reconfigure group %s: its members are still %v: %w", g.cfg.Name, g.Members(), ctx.Err())
	}
	return g.noLeader(err.Error())
}

func (g *Group[R]) reconfigure(ctx context.Context, r *reign[R], want []Member) error {
	for {
		have, index, err := g.committedMembers(ctx, r)
		if err != nil {
			return err
		}
		if sameMembers(have, want) {
			_, err := g.readIndex(ctx, r, "") // a successor may have changed them
			return err
		}
		next := nonVoterStep(have, want)
		var seen map[string]health
		if next.action == wait {
			seen = g.survey(ctx, r, append(votersOf(have), votersOf(want)...))
			next = voterStep(have, want, g.cfg.ID, seen)
		}
		switch next.action {
		case wait:
			sleep(ctx, surveyPause)
		case yield:
			if g.yield(ctx, r, caughtUpAmong(votersOf(want), seen)) != nil {
				sleep(ctx, surveyPause)
			}
		default:
			if err := r.takeTurn(ctx); err != nil {
				return err
			}
			go func() { // which may outlast ctx, and keeps the turn until it is settled
				defer r.endTurn()
				g.change(r, next, index)
			}()
		}
	}
}

// committedMembers waits until no change is under way, and returns the
// configuration with the index of its entry.
func (g *Group[R]) committedMembers(ctx context.Context, r *reign[R]) ([]Member, uint64, error) {
	if err := r.await(ctx, r.queue.opened); err != nil {
		return nil, 0, err
	}
	if err := r.takeTurn(ctx); err != nil {
		return nil, 0, err
	}
	defer r.endTurn()
	conf, index := g.store.Members()
	return membersOf(conf), index, nil
}

// change takes a step from the configuration at index from, unless that has been
// replaced, and waits until the machine has passed it or the reign ends.
func (g *Group[R]) change(r *reign[R], s step, from uint64) {
	switch id, addr := raft.ServerID(s.id), raft.ServerAddress(s.id); s.action {
	case add:
		g.raft.AddNonvoter(id, addr, from, 0)
	case promote:
		g.raft.AddVoter(id, addr, from, 0)
	case demote:
		g.raft.DemoteVoter(id, from, 0)
	default:
		g.raft.RemoveServer(id, from, 0)
	}
	// This entry follows the change, so it is applied after it. It also draws a
	// second answer from a new voter, whose first may come too early to count.
	if r.await(r.ctx, r.queue.flush()) != nil {
		return
	}
	if conf, index := g.store.Members(); index != from {
		g.cfg.Logger.Debug("members changed", "members", membersOf(conf))
	}
}

// survey finds out which of the members answer, and which of those get all that
// the log now holds without delay.
func (g *Group[R]) survey(ctx context.Context, r *reign[R], ids []string) map[string]health {
	ctx, cancel := g.briefly(ctx, r)
	defer cancel()
	var (
		mu     sync.Mutex
		seen   = map[string]health{}
		probes sync.WaitGroup
	)
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		probes.Go(func() {
			state := g.probe(ctx, r, id)
			mu.Lock()
			defer mu.Unlock()
			seen[id] = state
		})
	}
	probes.Wait()
	return seen
}

func (g *Group[R]) probe(ctx context.Context, r *reign[R], id string) health {
	switch last := g.raft.LastIndex(); {
	case id == g.cfg.ID:
		return caughtUp
	case !g.transport.Ping(ctx, id, r.term):
		return unreachable
	case !g.transport.AwaitMatch(ctx, id, r.term, last):
		return behind
	}
	return caughtUp
}

// briefly limits ctx to the reign, and to the time in which a healthy member answers.
func (g *Group[R]) briefly(ctx context.Context, r *reign[R]) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(ctx, min(g.cfg.ElectionTimeout, maxAnswerTime))
	detach := context.AfterFunc(r.ctx, cancel)
	return ctx, func() {
		detach()
		cancel()
	}
}
