package object

import (
	"cmp"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// The room that an object's links may take in its record. Others stop short of
// the limit, so that they cannot leave the owner with none, and each has a share.
const (
	ownersRoom  = 48 << 10
	othersRoom  = 40 << 10
	othersShare = 8 << 10
)

// link is one key of an object. It lasts while any device stands behind it.
type link struct {
	Key string
	By  []wire.DeviceID
}

func (e *Entry) find(key string) (int, bool) {
	return slices.BinarySearchFunc(e.Links, key, func(l link, key string) int { return cmp.Compare(l.Key, key) })
}

// Link adds the object to keys. Any device may. After an error, the entry is not
// to be stored.
func (e *Entry) Link(by wire.DeviceID, keys []string, now time.Time) error {
	if err := e.checkLocal(); err != nil {
		return err
	}
	added := false
	for _, key := range keys {
		i, found := e.find(key)
		if !found {
			e.Links = slices.Insert(e.Links, i, link{Key: key})
		}
		if l := &e.Links[i]; !slices.Contains(l.By, by) {
			l.By, added = append(l.By, by), true
		}
	}
	if !added {
		return nil
	}
	switch all, own := e.linkBytes(by); {
	case all > ownersRoom || all > othersRoom && by != e.Owner:
		return api.Problemf(api.OverLimit, "object %s has as many links as its metadata has room for", e.ID)
	case own > othersShare && by != e.Owner:
		return api.Problemf(api.OverLimit, "this device has linked object %s to as many keys as any but its owner may", e.ID)
	}
	e.relinked(now)
	return nil
}

// linkBytes is a little over what the links take, with each key stored twice:
// all of them, and one device's if they were alone.
func (e *Entry) linkBytes(device wire.DeviceID) (all, own int) {
	for _, l := range e.Links {
		key, name := keyBytes(l.Key), len(device)+2
		if all += key + len(l.By)*name; slices.Contains(l.By, device) {
			own += key + name
		}
	}
	return all, own
}

func keyBytes(key string) int { return 2*len(key) + 16 }

// Unlink takes the object from keys. Its owner takes a key whole; any other
// device takes only its own link, and the key stays if others have one too. Keys
// that are not the device's to take are passed over, unless all are.
func (e *Entry) Unlink(by wire.DeviceID, keys []string, now time.Time) error {
	if err := e.checkLocal(); err != nil {
		return err
	}
	refusal := api.Problemf(api.NotFound, "object %s is not under key %s", e.ID, record.Quote(keys[len(keys)-1]))
	for _, key := range keys {
		switch i, found := e.find(key); {
		case !found:
		case by == e.Owner:
			e.Links[i].By, refusal = nil, nil
		case slices.Contains(e.Links[i].By, by):
			e.Links[i].By, refusal = without(e.Links[i].By, by), nil
		case refusal != nil:
			refusal = api.Problemf(api.Forbidden, "only its owner, or the device that linked it, may unlink object %s from key %s", e.ID, record.Quote(key))
		}
	}
	if refusal != nil {
		return refusal
	}
	e.relinked(now)
	return nil
}

// Remove takes back the owner's links, or with fromAll everyone's.
func (e *Entry) Remove(by wire.DeviceID, fromAll bool, now time.Time) error {
	if err := e.checkLocal(); err != nil {
		return err
	}
	if by != e.Owner {
		return api.Problemf(api.Forbidden, "only its owner may remove object %s", e.ID)
	}
	if fromAll {
		e.Links = nil
	}
	for i := range e.Links {
		e.Links[i].By = without(e.Links[i].By, by)
	}
	e.relinked(now)
	return nil
}

// relinked drops the keys that no device stands behind, and notes the change.
func (e *Entry) relinked(now time.Time) {
	e.Links = slices.DeleteFunc(e.Links, func(l link) bool { return len(l.By) == 0 })
	if keys := e.keys(); !slices.Equal(keys, e.Keys) {
		e.Keys, e.Changed = keys, now
	}
	e.dirty = true
}

func (e *Entry) keys() []string {
	keys := make([]string, len(e.Links))
	for i, l := range e.Links {
		keys[i] = l.Key
	}
	return keys
}

// Linkers returns the devices that have a link to the object.
func (e *Entry) Linkers() (linkers []wire.DeviceID) {
	for _, l := range e.Links {
		linkers = append(linkers, l.By...)
	}
	slices.Sort(linkers)
	return slices.Compact(linkers)
}

func (e *Entry) linkedBy(device wire.DeviceID) bool {
	return slices.ContainsFunc(e.Links, func(l link) bool { return slices.Contains(l.By, device) })
}

func without(devices []wire.DeviceID, device wire.DeviceID) []wire.DeviceID {
	return slices.DeleteFunc(devices, func(d wire.DeviceID) bool { return d == device })
}
