package geo

import "math"

// Point is a place on Earth.
type Point struct{ Lat, Lon float64 }

// Ring is a closed line, wound either way: its last point repeats its first.
// Its edges are straight in longitude and latitude, as in GeoJSON, so none
// crosses the antimeridian.
type Ring []Point

// Polygon is an area with holes. It is immutable.
type Polygon struct {
	shell  Ring
	holes  []Ring
	bounds Rect
}

// NewPolygon returns the area inside shell and outside every hole. It keeps
// the rings, none of which may be empty.
func NewPolygon(shell Ring, holes ...Ring) Polygon {
	b := Rect{shell[0].Lat, shell[0].Lon, shell[0].Lat, shell[0].Lon}
	for _, p := range shell {
		b = Rect{min(b.South, p.Lat), min(b.West, p.Lon), max(b.North, p.Lat), max(b.East, p.Lon)}
	}
	return Polygon{shell, holes, b}
}

// Bounds returns the least rectangle that covers p.
func (p Polygon) Bounds() Rect { return p.bounds }

// Contains reports whether a point is in p or on its boundary, which includes
// the rim of each hole.
func (p Polygon) Contains(lat, lon float64) bool {
	if !p.bounds.Contains(lat, lon) || p.shell.locate(lat, lon) == outside {
		return false
	}
	for _, hole := range p.holes {
		if hole.locate(lat, lon) == inside {
			return false
		}
	}
	return true
}

type location int

const (
	outside location = iota
	onEdge
	inside
)

// edgeWidth, in degrees, is about a tenth of a micrometre. A point that lies on
// a slanted edge in decimal seldom does in binary, but it stays this close.
const edgeWidth = 1e-12

// locate counts the edges that a ray crosses on its way east from the point.
func (r Ring) locate(lat, lon float64) location {
	crossings := 0
	for i := 1; i < len(r); i++ {
		low, high := r[i-1], r[i]
		if low.Lat > high.Lat {
			low, high = high, low
		}
		if lat < low.Lat || lat > high.Lat || lon > max(low.Lon, high.Lon) {
			continue
		}
		passesEast := lon < min(low.Lon, high.Lon)
		if !passesEast {
			rise, run := high.Lat-low.Lat, high.Lon-low.Lon
			// The conversions forbid a fused multiply-add, so that servers
			// with different processors agree.
			side := float64(run*(lat-low.Lat)) - float64(rise*(lon-low.Lon))
			if math.Abs(side) <= edgeWidth*(rise+math.Abs(run)) {
				return onEdge
			}
			passesEast = side > 0
		}
		// An edge leaves out its upper end, or a vertex would count twice.
		if passesEast && lat < high.Lat {
			crossings++
		}
	}
	if crossings%2 == 1 {
		return inside
	}
	return outside
}
