package cql

import (
	"math"

	"github.com/parterre-kv/parterre/internal/geo"
	"github.com/parterre-kv/parterre/internal/record"
)

// intersects reads the rest of S_INTERSECTS(…).
func (p *parser) intersects(want bool) node {
	pos, a := withPosition(p, p.geometry)
	p.expect(")")
	return pos.in(want, a)
}

// dwithin reads the rest of DWITHIN(…).
func (p *parser) dwithin(want bool) node {
	pos, centre := withPosition(p, func() geo.Point {
		if !p.acceptGeometry("POINT") {
			panic(p.expected("POINT"))
		}
		return p.pointText()
	})
	p.expect(",")
	distance := p.operand()
	metres, ok := distance.value.Number()
	if !ok || metres < 0 {
		panic(p.needs("DWITHIN", "a distance of 0 metres or more", distance))
	}
	p.expect(")")
	return pos.in(want, circle(centre, metres))
}

// positionIsNull reads position IS [NOT] NULL.
func (p *parser) positionIsNull(want bool) node {
	pos := p.position()
	p.expect("IS")
	return pos.inRects(!p.nullTest(want), earth)
}

// withPosition reads two arguments in either order: position and a geometry.
func withPosition[G any](p *parser, geometry func() G) (position, G) {
	if p.atPosition() {
		pos := p.position()
		p.expect(",")
		return pos, geometry()
	}
	if !p.atCall() && !p.peek().is("Z") {
		panic(p.expected("position or a geometry"))
	}
	g := geometry()
	p.expect(",")
	return p.position(), g
}

func (p *parser) acceptGeometry(name string) bool {
	if !p.accept(name) {
		return false
	}
	p.accept("Z")
	return true
}

func (p *parser) geometry() area {
	switch {
	case p.accept("BBOX"):
		return area{rects: p.bboxText()}
	case p.acceptGeometry("POINT"):
		at := p.pointText()
		return area{rects: []geo.Rect{{South: at.Lat, West: at.Lon, North: at.Lat, East: at.Lon}}}
	case p.acceptGeometry("POLYGON"):
		return polygons(p.polygonText())
	case p.acceptGeometry("MULTIPOLYGON"):
		return polygons(parenthesized(p, p.polygonText)...)
	}
	panic(p.expected("BBOX, POINT, POLYGON or MULTIPOLYGON"))
}

// parenthesized reads "(" item {"," item} ")".
func parenthesized[T any](p *parser, item func() T) []T {
	p.expect("(")
	items := []T{item()}
	for p.accept(",") {
		items = append(items, item())
	}
	p.endList()
	return items
}

func (p *parser) bboxText() []geo.Rect {
	start := p.token.offset
	args := parenthesized(p, p.coordinate)
	if len(args) != 4 && len(args) != 6 {
		panic(p.errorAt(start, "BBOX needs 4 numbers (west, south, east, north), or 6 with heights, not %d", len(args)))
	}
	southWest, northEast := p.place(args), p.place(args[len(args)/2:])
	r := geo.Rect{South: southWest.Lat, West: southWest.Lon, North: northEast.Lat, East: northEast.Lon}
	switch {
	case r.South > r.North:
		panic(p.errorAt(args[1].token.offset, "the south of a BBOX, %v, is above its north, %v", r.South, r.North))
	case r.West <= r.East:
		return []geo.Rect{r}
	}
	toAntimeridian, beyond := r, r
	toAntimeridian.East, beyond.West = earth.East, earth.West
	return []geo.Rect{toAntimeridian, beyond}
}

func (p *parser) polygonText() geo.Polygon {
	rings := parenthesized(p, p.ringText)
	return geo.NewPolygon(rings[0], rings[1:]...)
}

func (p *parser) ringText() geo.Ring {
	start := p.token.offset
	ring := parenthesized(p, p.vertex)
	switch {
	case ring[0] != ring[len(ring)-1]:
		panic(p.errorAt(start, "this ring is not closed: its last point must repeat its first"))
	case len(ring) < 4:
		panic(p.errorAt(start, "a ring needs at least 4 points, not %d", len(ring)))
	}
	return ring
}

func (p *parser) pointText() geo.Point {
	p.expect("(")
	at := p.vertex()
	p.expect(")")
	return at
}

// vertex reads a longitude, a latitude and perhaps a height, which records lack.
func (p *parser) vertex() geo.Point {
	at := p.place([]operand{p.coordinate(), p.coordinate()})
	if p.atCoordinate() {
		p.coordinate()
	}
	return at
}

func (p *parser) atCoordinate() bool { return p.token.kind == tokenNumber || p.token.is("?") }

func (p *parser) coordinate() operand {
	if !p.atCoordinate() {
		panic(p.expected("a coordinate"))
	}
	o := p.operand()
	if !o.holds(record.Float) && !o.holds(record.Int) {
		panic(p.needs("a coordinate", "a number", o))
	}
	return o
}

// place makes a point of the first two coordinates.
func (p *parser) place(coordinates []operand) geo.Point {
	degrees := func(o operand, name string, limit float64) float64 {
		n, _ := o.value.Number()
		if math.Abs(n) > limit {
			panic(p.errorAt(o.token.offset, "the %s %v is outside -%v to %[3]v (longitude comes first)", name, n, limit))
		}
		return n
	}
	return geo.Point{Lon: degrees(coordinates[0], "longitude", earth.East), Lat: degrees(coordinates[1], "latitude", earth.North)}
}
