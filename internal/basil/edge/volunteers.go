package edge

import (
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

const (
	// devicesOrders is how many copies one device is making at a time. It is less
	// than ownersRepairs, so a device that never answers holds up no owner.
	devicesOrders = 2
	// A device that took an order within briskFor is worth waiting for.
	briskFor = 2 * time.Second
	// fullFor is how long a device that had no room is not asked for as much again.
	fullFor = time.Minute
)

// workload is what this server has asked of one device. The roll's lock guards it.
type workload struct {
	orders    int
	orderedAt time.Time
	// It has had no room for refused bytes, at refusedAt.
	refused   int64
	refusedAt time.Time
}

// enlistment is the outcome of a search for devices to keep a copy.
type enlistment struct {
	chosen []*member // each is to be discharged
	// later is set if some device might serve, but not now. If it might soon,
	// freed is closed once an order ends.
	later bool
	freed <-chan struct{}
}

// enlist takes up to n devices of a cell, other than those given, that have time
// for an order and may have room. The order of a map spreads the choice.
func (r *roll) enlist(cell object.Cell, size int64, n int, except []wire.DeviceID) (e enlistment) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for device, m := range r.cells[cell] {
		switch {
		case len(e.chosen) == n:
			return e
		case slices.Contains(except, device):
		case size >= m.refused && time.Since(m.refusedAt) < fullFor:
			e.later = true
		case m.orders < devicesOrders:
			m.orders, m.orderedAt, e.chosen = m.orders+1, time.Now(), append(e.chosen, m)
		case time.Since(m.orderedAt) < briskFor:
			if r.freed == nil {
				r.freed = make(chan struct{})
			}
			e.later, e.freed = true, r.freed
		default:
			e.later = true
		}
	}
	return e
}

// discharge ends an order. Unless refused is 0, the device had no room for that.
func (r *roll) discharge(m *member, refused int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m.orders--; refused != 0 {
		m.refused, m.refusedAt = refused, time.Now()
	}
	if r.freed != nil {
		close(r.freed)
		r.freed = nil
	}
}

// hasOthers reports whether a cell has a device besides those given.
func (r *roll) hasOthers(cell object.Cell, besides []wire.DeviceID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for device := range r.cells[cell] {
		if !slices.Contains(besides, device) {
			return true
		}
	}
	return false
}

// some returns up to n devices that are online.
func (r *roll) some(n int) (devices []wire.DeviceID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for device := range r.members {
		if devices = append(devices, device); len(devices) == n {
			break
		}
	}
	return devices
}
