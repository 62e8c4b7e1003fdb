package edge

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	maxRepairs = 32   // under way, in one namespace at one server
	maxNoted   = 4096 // things of one kind to look into; past that, everything is
	firstRetry = time.Second
	lastRetry  = 30 * time.Second
	// sweepEvery is the longest that a lack of copies can go unnoticed.
	sweepEvery = 10 * time.Minute
)

// keeper finds the objects that have too few copies, and starts their repair.
//
// An object is in the charge of the server where its first online holder is
// connected. So the work is shared with no election, and passes on when a server
// fails. Two servers may disagree for a moment, which costs a copy too many.
type keeper struct {
	*namespace
	wake  chan struct{}
	slots chan struct{} // a place for each repair

	mu        sync.Mutex
	noted     noted
	repairing map[wire.ObjectID]bool // true if it is to be repaired again
	failed    map[wire.ObjectID]bool
}

// noted is what has happened since the keeper last looked.
type noted struct {
	objects map[wire.ObjectID]bool // were put here, or changed their holders here
	devices map[wire.DeviceID]bool // came, left or moved
	cells   map[object.Cell]bool   // gained a device
	all     bool
}

func noNotes() noted {
	return noted{objects: make(map[wire.ObjectID]bool), devices: make(map[wire.DeviceID]bool), cells: make(map[object.Cell]bool)}
}

func newKeeper(ns *namespace) *keeper {
	return &keeper{
		namespace: ns, wake: make(chan struct{}, 1), slots: make(chan struct{}, maxRepairs),
		noted: noNotes(), repairing: make(map[wire.ObjectID]bool), failed: make(map[wire.ObjectID]bool),
	}
}

func (k *keeper) note(change func(*noted)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if change(&k.noted); max(len(k.noted.objects), len(k.noted.devices), len(k.noted.cells)) > maxNoted {
		k.noted = noNotes()
		k.noted.all = true
	}
	select {
	case k.wake <- struct{}{}:
	default:
	}
}

func (k *keeper) noteAll()                    { k.note(func(n *noted) { n.all = true }) }
func (k *keeper) noteObject(id wire.ObjectID) { k.note(func(n *noted) { n.objects[id] = true }) }

// noteDevice tells of a device that is now in a cell or, with none, offline.
func (k *keeper) noteDevice(device wire.DeviceID, cell object.Cell) {
	k.note(func(n *noted) {
		if n.devices[device] = true; cell != "" {
			n.cells[cell] = true
		}
	})
}

func (k *keeper) run(ctx context.Context) {
	sweep := time.NewTicker(sweepEvery)
	defer sweep.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-sweep.C:
			k.noteAll()
		case <-k.wake:
		}
		if !k.roll.isWhole() || !k.provided.Load() {
			continue // each of those wakes it when it changes
		}
		k.mu.Lock()
		noted := k.noted
		k.noted = noNotes()
		k.mu.Unlock()
		if k.lookInto(ctx, noted) != nil && pause(ctx, firstRetry) {
			k.noteAll()
		}
	}
}

// retryFailures has the repairs that failed made again, less often while they go on failing.
func (k *keeper) retryFailures(ctx context.Context) {
	for wait := firstRetry; pause(ctx, wait); {
		k.mu.Lock()
		failed := k.failed
		k.failed = make(map[wire.ObjectID]bool)
		k.mu.Unlock()
		if len(failed) == 0 {
			wait = firstRetry
			continue
		}
		wait = min(2*wait, lastRetry)
		k.note(func(n *noted) { maps.Copy(n.objects, failed) })
	}
}

func (k *keeper) lookInto(ctx context.Context, n noted) error {
	for id := range n.objects {
		k.start(ctx, id)
	}
	if n.all {
		// An object in this server's charge has a holder here.
		n.devices, n.cells = make(map[wire.DeviceID]bool), nil
		for _, s := range k.allSeated() {
			n.devices[s.device] = true
		}
	}
	for some := range slices.Chunk(slices.Collect(maps.Keys(n.devices)), wire.MaxPage) {
		if err := k.scan(ctx, "A_OVERLAPS("+object.AttrHolders+", ?)", object.Set(some)); err != nil {
			return err
		}
	}
	if len(n.cells) == 0 {
		return nil
	}
	return k.scan(ctx, object.AttrWantedIn+" IN ?", object.Set(slices.Collect(maps.Keys(n.cells))))
}

// scan starts the repair of each match that is in this server's charge and could do with it.
func (k *keeper) scan(ctx context.Context, filter string, param record.Value) error {
	return k.eachPage(ctx, &api.Search{Filter: filter, Params: []api.Value{{Value: param}}}, func(page *api.Page) error {
		for i := range page.Records {
			e, err := object.Read(&page.Records[i])
			if err != nil {
				return err
			}
			if e.Assess(k.roll.where); k.inChargeOf(e) == k.cluster.Self && (e.Dirty() || len(k.choose(e, nil)) > 0) {
				k.start(ctx, e.ID)
			}
		}
		return nil
	})
}

// inChargeOf returns the server of the first online holder, or "" if there is none.
func (k *keeper) inChargeOf(e *object.Entry) string {
	for _, device := range e.Holders() {
		if m, online := k.roll.find(device); online {
			return m.Server
		}
	}
	return ""
}

// start repairs an object in the background, once there is a place for it.
func (k *keeper) start(ctx context.Context, id wire.ObjectID) {
	k.mu.Lock()
	_, running := k.repairing[id]
	k.repairing[id] = running
	k.mu.Unlock()
	if running {
		return
	}
	select {
	case k.slots <- struct{}{}:
	case <-ctx.Done():
		return
	}
	k.workers.Go(func() {
		defer func() { <-k.slots }()
		for k.finish(id, k.repair(ctx, id)) {
		}
	})
}

// finish ends a repair, unless it is to be made again.
func (k *keeper) finish(id wire.ObjectID, err error) (again bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err != nil && len(k.failed) < maxNoted { // or else the sweep finds it
		k.log.Debug("an object still lacks copies", "namespace", k.name, "object", id, "error", err)
		k.failed[id] = true
	}
	if again, k.repairing[id] = k.repairing[id], false; !again {
		delete(k.repairing, id)
	}
	return again
}
