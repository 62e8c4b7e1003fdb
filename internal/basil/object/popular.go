package object

import (
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// Cache notes that the edge has the object's bytes, as the given item.
func (e *Entry) Cache(item string, now time.Time) {
	e.Item, e.Cached, e.Popular, e.dirty = item, true, now, true
}

// Uncache notes that an item is going. The object stays marked as popular.
func (e *Entry) Uncache(item string) {
	if e.Item == item {
		e.Item, e.Cached, e.dirty = "", false, true
	}
}

// Sources returns the holders in the order in which a pull should try them. Keepers
// come before the owner, which has uploaded their copies. Mere claims come last,
// unless the object has been pulled before and the owner may have given that too.
func (e *Entry) Sources() []wire.DeviceID {
	keepers := without(slices.Clone(e.Keepers), e.Owner)
	var owner []wire.DeviceID
	if len(keepers) < len(e.Keepers) {
		owner = append(owner, e.Owner)
	}
	if e.Popular.IsZero() {
		return slices.Concat(keepers, owner, e.Spares)
	}
	return slices.Concat(keepers, e.Spares, owner)
}

// IsMirror reports whether the entry stands for an object of another venue. Only
// that venue's word changes its keys, and no copies are ordered of it.
func (e *Entry) IsMirror() bool { return e.Venue != "" }

// checkLocal refuses a device's change to a mirror, even its owner's.
func (e *Entry) checkLocal() error {
	if e.IsMirror() {
		return api.Problemf(api.Forbidden, "object %s belongs to the venue %s, and its keys can be changed only there", e.ID, record.Quote(e.Venue))
	}
	return nil
}

// CheckOffer refuses an object that no put could have made.
func CheckOffer(o *wire.Object) error {
	if err := o.ID.Check(); err != nil {
		return err
	}
	if _, err := o.Owner.Key(); err != nil {
		return err
	}
	if len(o.Keys) == 0 {
		return api.Problemf(api.BadValue, "object %s has no key", o.ID)
	}
	room := ownersRoom
	for _, key := range o.Keys {
		if err := wire.CheckKey(key); err != nil {
			return err
		}
		if room -= keyBytes(key); room < 0 {
			return api.Problemf(api.OverLimit, "object %s has more keys than its metadata has room for", o.ID)
		}
	}
	return CheckPut(&wire.Put{ID: o.ID, Size: o.Size, Description: o.Description, Position: o.Position, Attrs: o.Attrs, Inline: o.Inline})
}

// NewMirror returns the entry for an offer that has passed CheckOffer, as yet without keys.
func NewMirror(venue string, o *wire.Object) *Entry {
	return &Entry{Object: wire.Object{
		ID: o.ID, Owner: o.Owner, Published: o.Published, Size: o.Size,
		Description: o.Description, Position: o.Position, Attrs: o.Attrs, Inline: o.Inline, Venue: venue,
	}}
}

// Mirrors reports whether the entry is a mirror of this very publication, and
// not of an earlier one of the same bytes.
func (e *Entry) Mirrors(venue string, o *wire.Object) bool {
	return e.Venue == venue && e.Owner == o.Owner && e.Size == o.Size && e.Published.Equal(o.Published)
}

// Reflect gives a mirror the keys that its venue says it has. With none, it is
// collected. It does nothing to an object of any other venue, or of this one.
func (e *Entry) Reflect(venue string, keys []string, now time.Time) {
	keys = slices.Compact(slices.Sorted(slices.Values(keys)))
	if !e.IsMirror() || e.Venue != venue || slices.Equal(keys, e.Keys) {
		return
	}
	e.Links = make([]link, len(keys))
	for i, key := range keys {
		e.Links[i].Key = key
	}
	e.Keys, e.Changed, e.dirty = keys, now, true
}
