package edgeindex

import (
	"math"

	"github.com/parterre-kv/parterre/internal/geo"
	"github.com/parterre-kv/parterre/internal/index"
	"github.com/parterre-kv/parterre/internal/record"
)

// distances is span for an order by distance.
func (o Order) distances(lat, lon index.Span) (first, last Key, ok bool) {
	south, north := degrees(lat, 90)
	west, east := degrees(lon, 180)
	if south > north || west > east || !o.centredOnEarth() {
		return first, last, false
	}
	if lat.Low.Value == lat.High.Value && lon.Low.Value == lon.High.Value {
		// A crowd on one point, cut by id.
		d := record.FloatValue(geo.Distance(o.Lat, o.Lon, south, west))
		return Key{d, max(lat.Low.ID, lon.Low.ID)}, Key{d, min(lat.High.ID, lon.High.ID)}, true
	}

	// Bound each term of the haversine formula, with a margin for rounding.
	nearLat, farLat := gaps(o.Lat, south, north)
	nearLon, farLon := gapsAround(o.Lon, west, east)
	toEquator, fromEquator := gaps(0, south, north)
	near := haversine(nearLat) + cos(o.Lat)*cos(fromEquator)*haversine(nearLon)
	far := haversine(farLat) + cos(o.Lat)*cos(toEquator)*haversine(farLon)
	const relative, absolute = 1e-9, 1e-6
	first.Value = record.FloatValue(metres(near*(1-relative)) - absolute)
	last.Value = record.FloatValue(metres(far*(1+relative)) + absolute)
	return first, last, true
}

// degrees returns the numbers in s that lie within the limit of zero. If there
// are none, low is above high.
func degrees(s index.Span, limit float64) (low, high float64) {
	if s.High.Value == "" {
		return limit, -limit // only missing values
	}
	return max(number(s.Low.Value, -limit), -limit), min(number(s.High.Value, limit), limit)
}

// number reads a cut, which may be only the first bytes of a number, and
// returns otherwise if it is no number at all.
func number(cut Value, otherwise float64) float64 {
	var padded [numberBytes]byte
	copy(padded[:], cut)
	if n, ok := Value(padded[:]).Number(); ok {
		return n
	}
	return otherwise
}

// gaps returns how near and how far from x a number between low and high can be.
func gaps(x, low, high float64) (near, far float64) {
	return max(low-x, x-high, 0), max(x-low, high-x)
}

// gapsAround is gaps for longitudes, which are apart by the short way round.
func gapsAround(x, west, east float64) (near, far float64) {
	near, far = gaps(x, west, east)
	return min(near, 360-far), min(far, 360-near, 180)
}

func cos(degrees float64) float64 { return math.Cos(degrees * math.Pi / 180) }

func haversine(degrees float64) float64 {
	sin := math.Sin(degrees * math.Pi / 360)
	return sin * sin
}

var earthDiameter = geo.Distance(0, 0, 0, 180) * 2 / math.Pi

// metres returns the length of the arc with the given haversine.
func metres(haversine float64) float64 {
	return earthDiameter * math.Asin(math.Sqrt(min(haversine, 1)))
}
