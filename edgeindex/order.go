package edgeindex

import (
	"math"
	"strings"

	"github.com/parterre-kv/parterre/internal/geo"
	"github.com/parterre-kv/parterre/internal/record"
)

// Sort is what an Order sorts by. The numbers travel between servers.
type Sort uint8

// The things that records can be sorted by.
const (
	SortID Sort = iota
	SortAttr
	SortDistance
)

// Order is the order of a search's results. The zero Order is by id, rising.
// Make others with ByID, ByAttr and Nearest; the fields are exported so that
// an Order can be serialised.
type Order struct {
	By         Sort
	Descending bool     // for SortID and SortAttr
	Attr       Attr     // for SortAttr
	Position   Position // for SortDistance
	Lat, Lon   float64  // for SortDistance: the centre, in degrees
}

// ByID orders records by the bytes of their ids.
func ByID(descending bool) Order { return Order{By: SortID, Descending: descending} }

// ByAttr orders records by an attribute. A missing value sorts lowest, and ties
// go by id, rising in either direction.
func ByAttr(a Attr, descending bool) Order {
	return Order{By: SortAttr, Attr: a, Descending: descending}
}

// Nearest orders records by their distance from a point, and ties by id. It
// leaves out records without a position, and all if the point is not on Earth.
func Nearest(p Position, lat, lon float64) Order {
	return Order{By: SortDistance, Position: p, Lat: lat, Lon: lon}
}

// Key is a record's place in an Order.
type Key struct {
	// Value is missing in an order by id, the attribute's value in an order by
	// attribute, and the distance in metres, a float, in an order by distance.
	Value Value
	ID    string
}

// Key returns the place of r, and false if the order leaves r out.
func (o Order) Key(r Record) (Key, bool) {
	switch o.By {
	case SortAttr:
		return Key{r.Get(o.Attr), r.ID()}, true
	case SortDistance:
		lat, lon, ok := o.Position.Of(r)
		if !ok || !o.centredOnEarth() {
			return Key{}, false
		}
		return Key{record.FloatValue(geo.Distance(o.Lat, o.Lon, lat, lon)), r.ID()}, true
	}
	return Key{ID: r.ID()}, true
}

// Compare returns a negative number if a comes before b, a positive one if it
// comes after, and zero if they are the same place.
func (o Order) Compare(a, b Key) int {
	c := strings.Compare(o.lead(a), o.lead(b))
	switch {
	case c == 0:
		return strings.Compare(a.ID, b.ID)
	case o.falls():
		return -c
	}
	return c
}

// lead returns the part of k that is compared first.
func (o Order) lead(k Key) string {
	if o.By == SortAttr || o.By == SortDistance {
		return string(k.Value)
	}
	return k.ID
}

// falls reports whether the leads of the keys fall.
func (o Order) falls() bool { return o.Descending && o.By != SortDistance }

func (o Order) centredOnEarth() bool { return math.Abs(o.Lat) <= 90 && math.Abs(o.Lon) <= 180 }
