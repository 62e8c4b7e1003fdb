package object

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// Copies is how many keepers of an object should count.
const Copies = 3

// Keepers and spares have separate room. A spare is only a device's own claim,
// so no number of them may push out a keeper.
const (
	maxSpares  = 3
	maxKeepers = wire.MaxHolders - maxSpares
)

// Whereabouts returns the cell of a device, and whether it is online.
type Whereabouts func(wire.DeviceID) (cell Cell, online bool)

func (w Whereabouts) offline(device wire.DeviceID) bool {
	_, online := w(device)
	return !online
}

// Holders returns the devices that are listed as having the object. One that
// goes offline stays listed until its room is needed, since it may return.
func (e *Entry) Holders() []wire.DeviceID { return slices.Concat(e.Keepers, e.Spares) }

// Standing says whether anything counts on a device's copy.
func (e *Entry) Standing(device wire.DeviceID) wire.Standing {
	switch {
	case e.IsMirror():
	case device == e.Owner:
		return wire.Owned
	case slices.Contains(e.Keepers, device) || e.linkedBy(device):
		return wire.Needed
	}
	return wire.Spare
}

// Hold lists a device that says it has the object, if there is room. So a crowd
// that downloads one object costs a few writes, and not one each.
func (e *Entry) Hold(device wire.DeviceID, where Whereabouts) {
	switch {
	case e.IsInline() || slices.Contains(e.Holders(), device):
		return
	case device == e.Owner && !e.IsMirror():
		e.Keep(device, where)
		return
	case len(e.Spares) >= maxSpares:
		i := slices.IndexFunc(e.Spares, where.offline)
		if i < 0 {
			e.Unlisted, e.dirty = true, e.dirty || !e.Unlisted
			return
		}
		e.Spares = slices.Delete(e.Spares, i, i+1)
	}
	e.Spares, e.dirty = append(e.Spares, device), true
}

// Release strikes off a device that no longer has the object.
func (e *Entry) Release(device wire.DeviceID, where Whereabouts) {
	if slices.Contains(e.Holders(), device) {
		e.Keepers, e.Spares, e.dirty = without(e.Keepers, device), without(e.Spares, device), true
		e.Assess(where)
	}
}

// Keep makes a keeper of a device that has the object. If that displaces
// another, it returns which.
func (e *Entry) Keep(device wire.DeviceID, where Whereabouts) (displaced wire.DeviceID) {
	if slices.Contains(e.Keepers, device) {
		return ""
	}
	if len(e.Keepers) >= maxKeepers {
		displaced = e.leastUseful(where)
		e.Keepers = without(e.Keepers, displaced)
	}
	e.Keepers, e.Spares, e.dirty = append(e.Keepers, device), without(e.Spares, device), true
	e.Assess(where)
	return displaced
}

// leastUseful returns the oldest keeper that is offline, or else that has left
// the cell, or else the oldest. It is never the owner.
func (e *Entry) leastUseful(where Whereabouts) wire.DeviceID {
	others := without(slices.Clone(e.Keepers), e.Owner)
	i := slices.IndexFunc(others, where.offline)
	if i < 0 {
		i = slices.IndexFunc(others, func(d wire.DeviceID) bool { return !e.counts(d, where) })
	}
	return others[max(i, 0)]
}

// counts reports whether a keeper is online and, unless it is the owner, in the cell.
func (e *Entry) counts(keeper wire.DeviceID, where Whereabouts) bool {
	cell, online := where(keeper)
	return online && (cell == e.Cell || keeper == e.Owner)
}

// Lacking returns how many more keepers the object needs.
func (e *Entry) Lacking(where Whereabouts) int {
	if e.IsInline() || e.IsMirror() {
		return 0
	}
	lacking := Copies
	for _, keeper := range e.Keepers {
		if e.counts(keeper, where) {
			lacking--
		}
	}
	return max(lacking, 0)
}

// Assess brings Wanting up to date.
func (e *Entry) Assess(where Whereabouts) {
	if wanting := e.Lacking(where) > 0; wanting != e.Wanting {
		e.Wanting, e.dirty = wanting, true
	}
}
