package edge

import (
	"context"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// roll is this server's copy of who is online in a namespace, at any server. It
// may be a moment old.
type roll struct {
	mu      sync.Mutex
	whole   bool // false while it is being filled
	members map[wire.DeviceID]*member
	cells   map[object.Cell]map[wire.DeviceID]*member
	freed   chan struct{} // see enlistment
}

type member struct {
	presence
	device wire.DeviceID // may be read without the lock
	cell   object.Cell
	workload
}

// followRoll keeps the roll, and tells the keeper of each change to it.
func (ns *namespace) followRoll(ctx context.Context) {
	watch := api.Watch{Filter: attrNamespace + " = ?", Params: []api.Value{{Value: record.StringValue(ns.name)}}, Initial: true}
	for {
		ns.roll.reset()
		err := eachEvent(ctx, ns.records, devices, watch, ns.noteEvent)
		if !pause(ctx, retryPause) {
			return
		}
		ns.log.Debug("following the devices afresh", "namespace", ns.name, "error", err)
	}
}

// eachEvent opens a watch, and runs it until something fails.
func eachEvent(ctx context.Context, records Records, collection string, watch api.Watch, note func(*api.Event) error) error {
	opening, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	events, err := records.Watch(opening, collection, watch)
	if err != nil {
		return err
	}
	defer events.Close()
	for {
		batch, err := events.Next(ctx)
		for i := 0; i < len(batch) && err == nil; i++ {
			err = note(&batch[i])
		}
		if err != nil {
			return err
		}
	}
}

func (ns *namespace) noteEvent(event *api.Event) error {
	switch event.Kind {
	case api.Reset:
		ns.roll.reset()
	case api.Ready:
		ns.roll.complete()
		ns.keeper.noteAll()
	case api.Exit:
		device := wire.DeviceID(event.Change.ID[len(ns.presenceID("")):])
		ns.roll.strike(device)
		ns.keeper.noteDevice(device, "")
	case api.Enter, api.Update:
		p, err := readPresence(&event.Change.Record)
		if err != nil {
			return err
		}
		if cell, news := ns.roll.enrol(p); news {
			ns.keeper.noteDevice(p.Device, cell)
		}
	}
	return nil
}

func (r *roll) reset() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.whole, r.members, r.cells = false, make(map[wire.DeviceID]*member), make(map[object.Cell]map[wire.DeviceID]*member)
}

func (r *roll) complete() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.whole = true
}

func (r *roll) isWhole() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.whole
}

// enrol records a presence. It is news to a whole roll if the device has come,
// come back, or changed its cell.
func (r *roll) enrol(p presence) (_ object.Cell, news bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	cell := object.CellOf(p.Position)
	if m := r.members[p.Device]; m != nil && m.Session == p.Session && m.cell == cell {
		m.presence = p
		return cell, false
	}
	r.remove(p.Device)
	if r.cells[cell] == nil {
		r.cells[cell] = make(map[wire.DeviceID]*member)
	}
	m := &member{presence: p, device: p.Device, cell: cell}
	r.members[p.Device], r.cells[cell][p.Device] = m, m
	return cell, r.whole
}

func (r *roll) strike(device wire.DeviceID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.remove(device)
}

func (r *roll) remove(device wire.DeviceID) {
	if m := r.members[device]; m != nil {
		delete(r.members, device)
		if delete(r.cells[m.cell], device); len(r.cells[m.cell]) == 0 {
			delete(r.cells, m.cell)
		}
	}
}

func (r *roll) find(device wire.DeviceID) (member, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m := r.members[device]; m != nil {
		return *m, true
	}
	return member{}, false
}

// where is an object.Whereabouts.
func (r *roll) where(device wire.DeviceID) (object.Cell, bool) {
	m, online := r.find(device)
	return m.cell, online
}
