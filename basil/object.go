package basil

import (
	"maps"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/clientvalue"
)

// ID is the SHA-256 of an object's bytes, in lower-case hexadecimal.
type ID string

// Object is what the edge knows of an object. [Device.Fetch] gets its bytes.
type Object struct {
	ID ID `json:"id"`
	// Owner is the [Device.ID] of the device that put it first.
	Owner string   `json:"owner"`
	Keys  []string `json:"keys"`
	// Published is when that was, by the edge's clock.
	Published   time.Time     `json:"published"`
	Size        int64         `json:"size"`
	Description string        `json:"description,omitempty"`
	Position    *client.Point `json:"position,omitempty"`
	Attrs       client.Attrs  `json:"attrs,omitempty"`
	// Cached is set if the object is popular, and the edge had its bytes when it answered.
	Cached bool `json:"cached,omitempty"`
	// Venue is empty unless the object belongs to a paired cluster, which it then
	// names. Such an object can be fetched, but not linked, unlinked or removed.
	Venue string `json:"venue,omitempty"`

	inline string // the bytes, if they are few
}

// Meta describes an object that is being put.
type Meta struct {
	// Description may have up to 1,024 bytes.
	Description string
	// Attrs may be up to 32, and may not have the names of those that every
	// object has.
	Attrs client.Attrs
	// Position is the device's if nil.
	Position *client.Point
}

func objectOf(doc wire.Object) Object {
	o := Object{
		ID: ID(doc.ID), Owner: string(doc.Owner), Keys: slices.Clone(doc.Keys), Published: doc.Published.UTC(), Size: doc.Size,
		Description: doc.Description, Cached: doc.Cached, Venue: doc.Venue, inline: string(doc.Inline),
	}
	if doc.Position != nil {
		o.Position = new(client.Point(*doc.Position))
	}
	if len(doc.Attrs) > 0 {
		o.Attrs = make(client.Attrs, len(doc.Attrs))
	}
	for _, a := range doc.Attrs {
		o.Attrs[a.Name] = clientvalue.Of(a.Value)
	}
	return o
}

func (o Object) doc() wire.Object {
	return wire.Object{
		ID: wire.ObjectID(o.ID), Owner: wire.DeviceID(o.Owner), Keys: slices.Clone(o.Keys), Published: o.Published, Size: o.Size,
		Description: o.Description, Position: pointDoc(o.Position), Attrs: attrsDoc(o.Attrs), Inline: []byte(o.inline),
		Cached: o.Cached, Venue: o.Venue,
	}
}

// objectIn returns the object that a reply must have.
func objectIn(reply wire.Reply, err error) (Object, error) {
	if err != nil {
		return Object{}, err
	}
	if reply.Object == nil {
		return Object{}, failf(api.Internal, "the edge's answer lacks the object")
	}
	return objectOf(*reply.Object), nil
}

func pointDoc(p *client.Point) *wire.Point {
	if p == nil {
		return nil
	}
	return &wire.Point{Lat: p.Lat, Lon: p.Lon}
}

func attrsDoc(attrs client.Attrs) (doc api.Attrs) {
	for _, name := range slices.Sorted(maps.Keys(attrs)) {
		if !attrs[name].IsNull() {
			doc = append(doc, api.Attr{Name: name, Value: clientvalue.Stored(attrs[name])})
		}
	}
	return doc
}
