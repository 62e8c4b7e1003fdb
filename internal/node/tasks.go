package node

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
)

const (
	// taskPause is how long to wait for feeds to drain before asking again.
	taskPause = 10 * time.Millisecond
	// taskRound bounds one round, so that a group that is down does not keep
	// the others from their steps.
	taskRound = 5 * time.Second

	// While users are about, a move takes short steps, since a write may wait for
	// one, and rests for restFactor times as long as each took. Their load slows
	// the steps, and so lengthens the rests.
	shortStep   = 1024 // records
	restFactor  = 2
	longestRest = time.Second
	// longestDelivery is how long a step waits for a region. Past that, the
	// outbox's own limit holds the move back.
	longestDelivery = time.Second
)

// drive carries repartitions, deletions and regroupings through their steps. It
// keeps no state, so a new leader goes on from wherever the catalog stands.
func (r *registry) drive(ctx context.Context) {
	n := r.n
	busy := func() bool { return len(n.catalog().Tasks()) > 0 || n.cluster().Step != seating.Settled }
	for n.until(ctx, &n.copy.changed, busy) == nil && ctx.Err() == nil {
		progressed, began, users := false, time.Now(), n.planning.sawUsers()
		for _, task := range n.catalog().Tasks() {
			if users {
				task.Directive.Step = shortStep
			}
			n.announceStep(task.Directive.Phase.String())
			progressed = r.step(ctx, task) || progressed
		}
		progressed = r.regroup(ctx, n.catalog(), users) || progressed
		_ = n.pause(ctx, restAfter(time.Since(began), progressed, users))
	}
}

func (n *Node) announceStep(step string) { n.log.Debug("taking a step", "step", step) }

// restAfter returns how long to wait after a round of steps that took so long.
func restAfter(took time.Duration, progressed, users bool) time.Duration {
	switch {
	case !progressed:
		return taskPause
	case users:
		return min(restFactor*took, longestRest)
	}
	return 0
}

// step gives every group the task's directive once, and reports whether
// anything came of it.
func (r *registry) step(ctx context.Context, task meta.Task) bool {
	ctx, cancel := context.WithTimeout(ctx, taskRound)
	defer cancel()
	var unfinished, worked atomic.Bool
	var moved atomic.Int64
	err := inParallel(task.Directive.Groups, func(group int) error {
		resp, err := r.n.call(ctx, at(group), request{Command: &shard.Command{Directive: &task.Directive}})
		if err != nil {
			return err
		}
		if !resp.Outcome.Done {
			unfinished.Store(true)
		}
		if resp.Outcome.Worked {
			worked.Store(true)
		}
		moved.Add(int64(resp.Outcome.Moved))
		return nil
	})
	if err != nil || unfinished.Load() {
		return worked.Load()
	}
	task.Then.Moved = int(moved.Load())
	_, err = r.amend(ctx, meta.Command{Advance: &task.Then})
	return err == nil
}

// serveDirective answers once the regions have applied what the step sent them.
// So a user's write never queues behind more than one step.
func (h *host) serveDirective(ctx context.Context, command *shard.Command, within time.Duration) *response {
	resp := h.propose(ctx, *command)
	if resp.Failure != nil || !resp.Outcome.Worked {
		return resp
	}
	var queued layout.Positions
	h.view(func(s *shard.Shard) { queued = s.Home.Queued() })
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	_, _ = h.awaitDeliveries(ctx, queued)
	return resp
}
