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
		progressed := false
		for _, task := range tasks {
			progressed = n.step(ctx, task) || progressed
		}
		if !progressed {
			_ = n.pause(ctx, taskPause)
		}
	}
}

// step gives every group the task's directive once, and reports whether
// anything came of it.
func (n *Node) step(ctx context.Context, task meta.Task) bool {
	ctx, cancel := context.WithTimeout(ctx, taskRound)
	defer cancel()
	var unfinished, worked atomic.Bool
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
		return nil
	})
	if err != nil || unfinished.Load() {
		return worked.Load()
	}
	return n.serveAmend(ctx, &meta.Command{Advance: &task.Then}).Failure == nil
}
