package object

import (
	"fmt"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// The attributes by which the edge finds the objects that need repair, and those
// that it exchanges with other venues.
const (
	ownPrefix = "basil."
	// AttrHolders is the set of keepers and spares.
	AttrHolders = ownPrefix + "holders"
	// AttrWantedIn is the object's cell while it lacks copies, and else missing.
	AttrWantedIn = ownPrefix + "wanted_in"
	// AttrPopular is Entry.Popular, and is missing from a mirror.
	AttrPopular = ownPrefix + "popular"
	// AttrVenue is the venue of a mirror, and else missing.
	AttrVenue = ownPrefix + "venue"
)

var types = map[string]string{
	wire.AttrKeys: "set", wire.AttrOwner: "string", wire.AttrPublished: "time", wire.AttrChanged: "time",
	wire.AttrSize: "int", wire.AttrDescription: "string", wire.AttrLat: "float", wire.AttrLon: "float",
	AttrHolders: "set", AttrWantedIn: "string", AttrPopular: "time", AttrVenue: "string",
}

// Spec declares the collection of a namespace's objects.
func Spec() api.Spec {
	return api.Spec{Attributes: types, Position: &api.Position{Lat: wire.AttrLat, Lon: wire.AttrLon}}
}

func reserved(name string) bool {
	return types[name] != "" || name == "position" || strings.HasPrefix(name, ownPrefix)
}

// value is a record's opaque value.
type value struct {
	Ledger ledger
	Inline []byte
}

var valueFormat = pack.Format{Name: "Basil object", Version: 1}

// Op returns the write that stores the entry, or deletes one that is collected,
// provided that its record has not changed since it was read.
func (e *Entry) Op() api.Op {
	op := api.Op{Op: api.Delete, ID: string(e.ID), IfVersion: e.Version, IfAbsent: e.Version == 0}
	if e.Collected() {
		return op
	}
	op.Op, op.Attrs, op.Value = api.Put, slices.Clone(e.Attrs), new(pack.Marshal(valueFormat, &value{e.ledger, e.Inline}))
	set := func(name string, v record.Value) { op.Attrs = append(op.Attrs, api.Attr{Name: name, Value: v}) }
	set(wire.AttrKeys, record.SetValue(e.Keys...))
	set(wire.AttrOwner, record.StringValue(string(e.Owner)))
	set(wire.AttrPublished, record.TimeValue(e.Published))
	set(wire.AttrChanged, record.TimeValue(e.Changed))
	set(wire.AttrSize, record.IntValue(e.Size))
	set(wire.AttrDescription, record.StringValue(e.Description))
	set(AttrHolders, Set(e.Holders()))
	if e.Position != nil {
		set(wire.AttrLat, record.FloatValue(e.Position.Lat))
		set(wire.AttrLon, record.FloatValue(e.Position.Lon))
	}
	if e.Wanting {
		set(AttrWantedIn, record.StringValue(string(e.Cell)))
	}
	if e.IsMirror() {
		set(AttrVenue, record.StringValue(e.Venue))
	} else if !e.Popular.IsZero() {
		set(AttrPopular, record.TimeValue(e.Popular))
	}
	return op
}

// Uncached returns a record's value without its cached copy. It leaves one that it
// cannot read as it is.
func Uncached(stored []byte) []byte {
	v, err := pack.Unmarshal[value](valueFormat, stored)
	if err != nil || v.Ledger.Item == "" {
		return stored
	}
	v.Ledger.Item = ""
	return pack.Marshal(valueFormat, &v)
}

// Set returns names as a value, for an attribute or a filter's parameter.
func Set[T ~string](names []T) record.Value {
	members := make([]string, len(names))
	for i, name := range names {
		members[i] = string(name)
	}
	return record.SetValue(members...)
}

// Read returns the entry that a record of a namespace's collection holds.
func Read(r *api.Record) (*Entry, error) {
	v, err := pack.Unmarshal[value](valueFormat, r.Value)
	if err != nil {
		return nil, fmt.Errorf("read object %s: %w", r.ID, err)
	}
	e := &Entry{Object: wire.Object{ID: wire.ObjectID(r.ID), Inline: v.Inline}, Version: r.Version, ledger: v.Ledger}
	e.Keys, e.Cached = e.keys(), e.Item != ""
	var at wire.Point
	for _, a := range r.Attrs {
		switch a.Name {
		case wire.AttrOwner:
			e.Owner = wire.DeviceID(a.Value.Text())
		case wire.AttrPublished:
			e.Published = a.Value.Time()
		case wire.AttrChanged:
			e.Changed = a.Value.Time()
		case wire.AttrSize:
			e.Size = a.Value.Int()
		case wire.AttrDescription:
			e.Description = a.Value.Text()
		case wire.AttrLat:
			at.Lat, e.Position = a.Value.Float(), &at
		case wire.AttrLon:
			at.Lon = a.Value.Float()
		case AttrVenue:
			e.Venue = a.Value.Text()
		case wire.AttrKeys, AttrHolders, AttrWantedIn, AttrPopular: // from the ledger
		default:
			e.Attrs = append(e.Attrs, a)
		}
	}
	return e, nil
}
