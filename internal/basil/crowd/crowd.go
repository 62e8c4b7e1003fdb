// Package crowd decides who may download an object straight from its holders,
// and when the edge should pull it for everyone.
//
// A holder is named to two devices, and its third upload is kept for the pull.
// The order in which devices ask makes no difference to that bound.
//
// It has no clock and does no I/O.
package crowd

import (
	"cmp"
	"slices"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

const (
	// Size is how many devices make an object popular.
	Size = 3
	// directUploads is how many devices one holder is named to.
	directUploads = 2
	// maxHolders bounds a tally whose holders keep changing.
	maxHolders = 4 * wire.MaxHolders
)

// Ask is one device's wish for an object.
type Ask struct {
	Device wire.DeviceID
	// Copy and Failed are those of its wire.Fetch.
	Copy, Failed bool
	// Holders are those that are online, in the order in which to try them.
	Holders []wire.DeviceID
}

// Tally is what has been asked of one object lately. The zero Tally is empty.
type Tally struct {
	popular bool
	askers  []wire.DeviceID                   // fewer than Size, until it is popular
	named   map[wire.DeviceID][]wire.DeviceID // to whom each holder has been
}

// Uploaded counts an upload that a holder made before the tally began.
func (t *Tally) Uploaded(holder wire.DeviceID) { t.name(holder, "") }

// Route returns the holders that a device may download from. With none, the
// object is popular, and the device is to wait for the edge.
func (t *Tally) Route(a Ask) []wire.DeviceID {
	if !t.popular && !a.Copy && !slices.Contains(t.askers, a.Device) {
		t.askers = append(t.askers, a.Device)
		t.popular = len(t.askers) == Size
	}
	if t.popular {
		return nil
	}
	holders := slices.DeleteFunc(slices.Clone(a.Holders), func(holder wire.DeviceID) bool {
		return t.others(holder, a.Device) >= directUploads
	})
	switch {
	case a.Failed:
		holders = a.Holders
	case len(holders) == 0: // even for a copy, since keepers may come and go without end
		t.popular = true
		return nil
	case a.Copy: // It leaves the others' uploads to devices that somebody is waiting at.
		holders = []wire.DeviceID{slices.MinFunc(holders, func(x, y wire.DeviceID) int {
			return cmp.Compare(t.others(x, a.Device), t.others(y, a.Device))
		})}
	}
	for _, holder := range holders {
		t.name(holder, a.Device)
	}
	return holders
}

// others returns to how many devices but one a holder has been named.
func (t *Tally) others(holder, device wire.DeviceID) int {
	if slices.Contains(t.named[holder], device) {
		return len(t.named[holder]) - 1
	}
	return len(t.named[holder])
}

func (t *Tally) name(holder, to wire.DeviceID) {
	if t.named == nil || t.named[holder] == nil && len(t.named) == maxHolders {
		t.named = make(map[wire.DeviceID][]wire.DeviceID)
	}
	if named := t.named[holder]; len(named) < directUploads && !slices.Contains(named, to) {
		t.named[holder] = append(named, to)
	}
}
