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
	maxNoted = 4096 // devices or cells to look into; past that, everything is
	// sweepEvery is the longest that a lack of copies can go unnoticed.
	sweepEvery = 10 * time.Minute
)

// keeper finds the objects that have too few copies, and queues their repair.
//
// An object is in the charge of the server where its first online holder is
// connected. So the work is shared with no election, and passes on when a server
// fails. Two servers may disagree for a moment, which costs a copy too many.
type keeper struct {
	*namespace
	repairs *repairs
	wake    chan struct{}

	mu    sync.Mutex
	noted noted
}

// noted is what has happened since the keeper last looked.
type noted struct {
	devices map[wire.DeviceID]bool // came, left or moved
	cells   map[object.Cell]bool   // gained a device
	all     bool
}

func noNotes() noted {
	return noted{devices: make(map[wire.DeviceID]bool), cells: make(map[object.Cell]bool)}
}

func newKeeper(ns *namespace) *keeper {
	k := &keeper{namespace: ns, wake: make(chan struct{}, 1), noted: noNotes()}
	k.repairs = newRepairs(k)
	return k
}

func (k *keeper) note(change func(*noted)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if change(&k.noted); max(len(k.noted.devices), len(k.noted.cells)) > maxNoted {
		k.noted = noNotes()
		k.noted.all = true
	}
	select {
	case k.wake <- struct{}{}:
	default:
	}
}

func (k *keeper) noteAll() { k.note(func(n *noted) { n.all = true }) }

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

func (k *keeper) lookInto(ctx context.Context, n noted) error {
	if n.all {
		// An object in this server's charge has a holder here.
		n = noNotes()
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

// scan queues each match that is in this server's charge and could do with repair.
func (k *keeper) scan(ctx context.Context, filter string, param record.Value) error {
	return k.eachEntry(ctx, api.Search{Filter: filter, Params: []api.Value{{Value: param}}}, func(e *object.Entry) error {
		if e.Assess(k.roll.where); k.inChargeOf(e) == k.cluster.Self && (e.Dirty() || e.Wanting && k.roll.hasOthers(e.Cell, e.Keepers)) {
			k.repairs.add(e.Owner, e.ID)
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
