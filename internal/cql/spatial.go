package cql

import (
	"math/big"

	"github.com/parterre-kv/parterre/internal/geo"
	"github.com/parterre-kv/parterre/internal/record"
)

// earth holds every position. A record outside it has none, so a spatial
// predicate is unknown for it.
var earth = geo.Rect{South: -90, West: -180, North: 90, East: 180}

// area is a part of the Earth.
type area struct {
	rects []geo.Rect // cover it
	// contains tests a point. It is nil if the rectangles are the area.
	contains func(lat, lon float64) bool
}

func circle(centre geo.Point, metres float64) area {
	rects := geo.Around(centre.Lat, centre.Lon, metres)
	return area{rects, func(lat, lon float64) bool {
		for _, r := range rects {
			if r.Contains(lat, lon) {
				return geo.Distance(centre.Lat, centre.Lon, lat, lon) <= metres
			}
		}
		return false
	}}
}

func polygons(parts ...geo.Polygon) area {
	rects := make([]geo.Rect, len(parts))
	for i, part := range parts {
		rects[i] = part.Bounds()
	}
	return area{rects, func(lat, lon float64) bool {
		for _, part := range parts {
			if part.Contains(lat, lon) {
				return true
			}
		}
		return false
	}}
}

// in returns the records whose position is inside a or, if want is false, is
// elsewhere on Earth.
func (p position) in(want bool, a area) node {
	switch {
	case a.contains == nil && want:
		return p.inRects(true, a.rects...)
	case a.contains == nil:
		return conjunction(true, p.inRects(true, earth), p.inRects(false, a.rects...))
	case !want:
		a.rects = []geo.Rect{earth}
	}
	return &inArea{record.Position{Lat: p.Lat.Attr, Lon: p.Lon.Attr}, a.contains, want, p.inRects(true, a.rects...)}
}

// inRects returns the records in some rectangle or, if want is false, all the
// others, with a position or without.
func (p position) inRects(want bool, rects ...geo.Rect) node {
	terms := make([]node, len(rects))
	for i, r := range rects {
		terms[i] = conjunction(want, p.Lat.between(want, r.South, r.North), p.Lon.between(want, r.West, r.East))
	}
	return disjunction(want, terms...)
}

func (c column) between(want bool, low, high float64) node {
	s := unite([]span{{c.equalTo(low).low, c.equalTo(high).high}})
	if !want {
		s = s.complement()
	}
	return newWithin(c.Attr, s)
}

func (c column) equalTo(degrees float64) span {
	if c.Type == record.Int {
		return intsEqualTo(new(big.Rat).SetFloat64(degrees))
	}
	return point(record.FloatValue(degrees))
}

// inArea is the records inside, or outside, an area that rectangles only cover.
type inArea struct {
	position record.Position
	contains func(lat, lon float64) bool
	want     bool
	cover    node
}

func (a *inArea) match(r record.Record) bool {
	lat, lon, ok := a.position.Of(r)
	return ok && a.contains(lat, lon) == a.want
}

func (a *inArea) boxes() []Box { return a.cover.boxes() }
