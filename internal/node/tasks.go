package node

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/meta"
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

// driveTasks carries repartitions and deletions through their phases. It keeps
// no state, so a new leader goes on from wherever the catalog stands.
func (n *Node) driveTasks(ctx context.Context) {
	for ctx.Err() == nil {
		changed := n.meta.changed.next()
		var tasks []meta.Task
		n.meta.view(func(catalog *meta.Catalog) { tasks = catalog.Tasks() })
		if len(tasks) == 0 {
			select {
			case <-changed:
			case <-ctx.Done():
			}
			continue
		}
		progressed, began, users := false, time.Now(), n.planning.sawUsers()
		for _, task := range tasks {
			if users {
				task.Directive.Step = shortStep
			}
			progressed = n.step(ctx, task) || progressed
		}
		_ = n.pause(ctx, restAfter(time.Since(began), progressed, users))
	}
}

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
func (n *Node) step(ctx context.Context, task meta.Task) bool {
	ctx, cancel := context.WithTimeout(ctx, taskRound)
	defer cancel()
	var unfinished, worked atomic.Bool
	var moved atomic.Int64
	err := inParallel(n.Groups(), func(group int) error {
		resp, err := n.call(ctx, n.routes[group], &request{Command: &shard.Command{Directive: &task.Directive}})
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
	return n.serveAmend(ctx, &meta.Command{Advance: &task.Then}).Failure == nil
}

// serveDirective answers once the regions have applied what the step sent them.
// So a user's write never queues behind more than one step.
func (n *Node) serveDirective(ctx context.Context, command *shard.Command, within time.Duration) *response {
	resp := n.propose(ctx, *command)
	if resp.Failure != nil || !resp.Outcome.Worked {
		return resp
	}
	var queued []uint64
	n.data.view(func(s *shard.Shard) { queued = s.Home.Queued() })
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	for region, f := range n.feeders {
		if f != nil {
			_ = n.awaitDelivery(ctx, f, queued[region])
		}
	}
	return resp
}
