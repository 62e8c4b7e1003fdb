// Package object holds what the edge knows of one Basil object, and the rules by
// which a device may change that. An object is one record, so each change is one
// conditional write, and whatever finds or follows records does so for objects.
//
// It has no clock and does no I/O.
package object

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// maxAttrBytes leaves most of a record to the links.
const maxAttrBytes = 8 << 10

// Entry is one object. With no key left, it is to be deleted.
type Entry struct {
	wire.Object
	// Changed is when Keys last did.
	Changed time.Time
	// Version is that of the record, or 0 before there is one.
	Version uint64

	ledger
	dirty bool
}

// ledger is the part that no filter looks at.
type ledger struct {
	Links []link // sorted by key
	// Cell is where the owner was at the time of the put, and where copies belong.
	Cell Cell
	// Keepers have promised to keep their copies: the owner, and those that the
	// edge chose. Spares merely say that they have one. Both are oldest first.
	Keepers, Spares []wire.DeviceID
	// Wanting is set while too few keepers count.
	Wanting bool
	// Unlisted is set once a device with a copy has found no room among the spares.
	Unlisted bool
	// Item names the edge's copy of the bytes, while it has one.
	Item string `msgpack:",omitempty"`
	// Popular is when it last made one, or zero if it never has.
	Popular time.Time `msgpack:",omitempty"`
}

// New returns the object that a put makes, as yet without keys. The owner is at
// the given position, if it has one.
func New(put *wire.Put, owner wire.DeviceID, at *wire.Point, now time.Time) *Entry {
	e := &Entry{Object: wire.Object{
		ID: put.ID, Owner: owner, Published: now, Size: put.Size,
		Description: put.Description, Position: put.Position, Attrs: put.Attrs, Inline: put.Inline,
	}}
	if e.Position == nil {
		e.Position = at
	}
	if !e.IsInline() {
		e.Cell, e.Keepers, e.Wanting = CellOf(at), []wire.DeviceID{owner}, true
	}
	return e
}

// IsInline reports whether the entry has the object's bytes.
func (e *Entry) IsInline() bool { return e.Size <= wire.MaxInline }

// Dirty reports whether the entry differs from its record.
func (e *Entry) Dirty() bool { return e.dirty }

// Collected reports whether the object has no key left.
func (e *Entry) Collected() bool { return len(e.Links) == 0 }

// CheckPut refuses a put that is wrong whatever the namespace holds.
func CheckPut(put *wire.Put) error {
	switch inline := put.Size <= wire.MaxInline; {
	case put.Size < 0 || put.Size > wire.MaxSize:
		return api.Problemf(api.OverLimit, "an object may have from 0 to %d bytes, not %d", int64(wire.MaxSize), put.Size)
	case inline && (int64(len(put.Inline)) != put.Size || wire.IDOf(sha256.Sum256(put.Inline)) != put.ID):
		return api.Problemf(api.BadValue, "the inline bytes are not those of object %s", record.Quote(string(put.ID)))
	case !inline && len(put.Inline) > 0:
		return api.Problemf(api.OverLimit, "only an object of at most %d bytes may be inline", wire.MaxInline)
	case len(put.Description) > wire.MaxDescription:
		return api.Problemf(api.OverLimit, "a description may have at most %d bytes; this one has %d", wire.MaxDescription, len(put.Description))
	case len(put.Attrs) > wire.MaxAttrs || put.Attrs.Size() > maxAttrBytes:
		return api.Problemf(api.OverLimit, "an object may have at most %d attributes, of %d KiB in all; this one has %d, of %d bytes",
			wire.MaxAttrs, maxAttrBytes>>10, len(put.Attrs), put.Attrs.Size())
	}
	if i := slices.IndexFunc(put.Attrs, func(a api.Attr) bool { return reserved(a.Name) }); i >= 0 {
		return CheckAttribute(put.Attrs[i].Name)
	}
	return put.Position.Check()
}

// CheckAttribute refuses a name that an application may not use.
func CheckAttribute(name string) error {
	if reserved(name) {
		return api.Problemf(api.BadValue, "the attribute %s is Basil's own; choose another name", record.Quote(name))
	}
	return nil
}
