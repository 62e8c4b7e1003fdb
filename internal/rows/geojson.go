package rows

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// ownMember marks a feature collection whose properties are exact records.
const ownMember = "parterre"

var geometryTypes = []string{"Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection"}

// isFeature goes by the members too, since files that were made by hand get the type wrong.
func isFeature(n *node) bool {
	geometry, properties := n.get("geometry").key != "", n.get("properties").key != ""
	return geometry && properties || (geometry || properties) && strings.EqualFold(n.get("type").text, "Feature")
}

func isGeometry(n *node) bool {
	return slices.Contains(geometryTypes, n.get("type").text) && n.hasOnly("type", "coordinates", "geometries", "bbox")
}

func (j *jsonFile) addFeature(feature *node) {
	properties := feature.get("properties")
	if j.own {
		j.followPoint(feature.get("geometry"), properties)
		j.addRecord(feature, properties)
		return
	}
	if id := feature.get("id"); id.kind != jsonNull {
		j.addNamed("id", ID, id.cell())
	}
	j.Lat, j.Lon = j.positionNames()
	coordinates := j.place(feature.get("geometry"))
	names := []string{j.Lon, j.Lat, "z"}
	coordinates = coordinates[:min(len(coordinates), len(names))]
	for i := range coordinates {
		j.addNamed(names[i], Attribute, coordinates[i].cell())
	}
	for i := range feature.children {
		member, prefix := &feature.children[i], ""
		if slices.Contains(names, member.key) || properties.get(member.key).key != "" {
			prefix = "feature."
		}
		if !slices.Contains([]string{"type", "id", "geometry", "properties", "bbox", "crs"}, member.key) {
			j.addMember(member, prefix)
		}
	}
	for i := range properties.children {
		property, prefix, repeats := &properties.children[i], "", false
		for n, coordinate := range coordinates {
			if Tidy(property.key) == names[n] {
				prefix, repeats = "properties.", property.kind == jsonNull || sameNumber(property.text, coordinate.text)
			}
		}
		if !repeats {
			j.addMember(property, prefix)
		}
	}
}

// followPoint moves a record that repeats its position among its properties, in
// case an editor has moved the point alone.
func (j *jsonFile) followPoint(geometry, properties *node) {
	coordinates := j.place(geometry)
	if len(coordinates) < 2 || j.Lat == "" {
		return
	}
	for i, name := range []string{j.Lon, j.Lat} {
		coordinates[i].key = name
		if property := properties.get(name); property.key == "" {
			properties.children = append(properties.children, coordinates[i])
		} else if !sameNumber(property.text, coordinates[i].text) {
			*property = coordinates[i]
			j.moved++
		}
	}
}

func sameNumber(a, b string) bool {
	x, errX := strconv.ParseFloat(a, 64)
	y, errY := strconv.ParseFloat(b, 64)
	return errX == nil && errY == nil && x == y
}

// place returns the coordinates that stand for a geometry, or none if it is empty.
func (j *jsonFile) place(geometry *node) []node {
	if strings.EqualFold(geometry.get("type").text, "Point") {
		point := geometry.get("coordinates")
		if point.kind != jsonArray && point.kind != jsonNull || len(point.children) == 1 {
			j.fault(point.at.Errorf("", "a point needs a longitude and a latitude, as in [-97.74, 30.27]"))
		}
		return point.children
	}
	var b bounds
	if b.cover(geometry); b.points == 0 {
		return nil
	}
	if b.points > 1 {
		j.shapes++
	}
	lon := b.lon.middle()
	if b.eastwards.width() < b.lon.width()-1e-6 && b.lon.width() < 360+1e-6 && b.eastwards.width() < 180 { // It lies across the antimeridian.
		lon = math.Mod(b.eastwards.middle()+180, 360) - 180
	}
	number := func(degrees float64) node {
		return node{kind: jsonNumber, text: strconv.FormatFloat(math.Round(degrees*1e9)/1e9, 'f', -1, 64), at: geometry.at}
	}
	return []node{number(lon), number(b.lat.middle())}
}

type span struct{ low, high float64 }

func (s span) middle() float64 { return (s.low + s.high) / 2 }
func (s span) width() float64  { return s.high - s.low }

func (s *span) cover(x float64, first bool) {
	if first {
		*s = span{x, x}
	}
	*s = span{min(s.low, x), max(s.high, x)}
}

type bounds struct {
	points   int
	lat, lon span
	// eastwards has longitudes from 0 to 360.
	eastwards span
}

func (b *bounds) cover(n *node) {
	if n.kind == jsonObject {
		b.cover(n.get("coordinates"))
		b.cover(n.get("geometries"))
		return
	}
	if len(n.children) >= 2 && n.children[0].kind == jsonNumber {
		lon, errLon := strconv.ParseFloat(n.children[0].text, 64)
		lat, errLat := strconv.ParseFloat(n.children[1].text, 64)
		if first := b.points == 0; errLon == nil && errLat == nil {
			b.points++
			b.lat.cover(lat, first)
			b.lon.cover(lon, first)
			b.eastwards.cover(math.Mod(lon+360, 360), first)
		}
		return
	}
	for i := range n.children {
		b.cover(&n.children[i])
	}
}
