package edge

import (
	"context"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

const (
	maxRepairs = 128 // under way, in one namespace at one server
	// ownersRepairs is one owner's share. It is less than a device fetches for the
	// edge at a time, so an owner that serves nothing holds up nobody else.
	ownersRepairs = 3
	ownersQueue   = 8192    // objects that wait; the rest are searched for afterwards
	maxQueued     = 1 << 17 // of all owners

	firstRetry = time.Second
	lastRetry  = 30 * time.Second
)

// repairs queues objects for repair, by owner.
type repairs struct {
	keeper *keeper
	places chan struct{}

	mu     sync.Mutex
	owners map[wire.DeviceID]*backlog
	states map[wire.ObjectID]repairState
	failed map[wire.ObjectID]wire.DeviceID // to its owner
}

type backlog struct {
	waiting    []wire.ObjectID
	workers    int
	overflowed bool
}

type repairState uint8

const (
	queued repairState = iota + 1
	running
	outdated // running, and to be made again
)

func newRepairs(k *keeper) *repairs {
	return &repairs{
		keeper: k, places: make(chan struct{}, maxRepairs), owners: make(map[wire.DeviceID]*backlog),
		states: make(map[wire.ObjectID]repairState), failed: make(map[wire.ObjectID]wire.DeviceID),
	}
}

// add has an object repaired in the background.
func (r *repairs) add(owner wire.DeviceID, id wire.ObjectID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if state := r.states[id]; state == running {
		r.states[id] = outdated
	} else if state == 0 {
		r.enqueue(owner, id)
	}
}

func (r *repairs) enqueue(owner wire.DeviceID, id wire.ObjectID) {
	b := r.owners[owner]
	if b == nil {
		b = &backlog{}
		r.owners[owner] = b
	}
	if len(b.waiting) >= ownersQueue || len(r.states) >= maxQueued && b.workers > 0 {
		b.overflowed = true
		return
	}
	if b.waiting, r.states[id] = append(b.waiting, id), queued; b.workers < ownersRepairs {
		b.workers++
		r.keeper.workers.Go(func() { r.work(r.keeper.alive, owner, b) })
	}
}

// work repairs an owner's objects until none is waiting.
func (r *repairs) work(ctx context.Context, owner wire.DeviceID, b *backlog) {
	for id, ok := r.next(owner, b); ok; id, ok = r.next(owner, b) {
		select {
		case r.places <- struct{}{}:
		case <-ctx.Done():
			return
		}
		err := r.keeper.repair(ctx, id)
		<-r.places
		r.finish(owner, id, err)
	}
}

func (r *repairs) next(owner wire.DeviceID, b *backlog) (id wire.ObjectID, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(b.waiting) > 0 {
		id, b.waiting = b.waiting[0], b.waiting[1:]
		r.states[id] = running
		return id, true
	}
	if b.workers--; b.workers == 0 {
		if delete(r.owners, owner); b.overflowed {
			time.AfterFunc(lastRetry, r.keeper.noteAll)
		}
	}
	return "", false
}

func (r *repairs) finish(owner wire.DeviceID, id wire.ObjectID, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	state := r.states[id]
	if delete(r.states, id); state == outdated {
		r.enqueue(owner, id)
	} else if err != nil && len(r.failed) < ownersQueue { // or else the sweep finds it
		r.keeper.log.Debug("an object still lacks copies", "namespace", r.keeper.name, "object", id, "error", err)
		r.failed[id] = owner
	}
}

// retryFailures queues the repairs that failed, less often while they go on failing.
func (r *repairs) retryFailures(ctx context.Context) {
	for wait := firstRetry; pause(ctx, wait); {
		r.mu.Lock()
		failed := r.failed
		r.failed = make(map[wire.ObjectID]wire.DeviceID)
		r.mu.Unlock()
		if wait = min(2*wait, lastRetry); len(failed) == 0 {
			wait = firstRetry
		}
		for id, owner := range failed {
			r.add(owner, id)
		}
	}
}
