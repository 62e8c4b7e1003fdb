package record

import (
	"math"
	"slices"
	"strings"
)

// Attribute is the name and type of one attribute.
type Attribute struct {
	Name string
	Type Type
}

// Schema names the attributes of a collection. It is immutable.
type Schema struct {
	attributes  []Attribute
	byName      map[string]Attr
	position    Position
	hasPosition bool
}

var (
	usualLatitudes  = []string{"lat", "latitude"}
	usualLongitudes = []string{"lon", "lng", "long", "longitude"}
)

// NewSchema numbers at most MaxAttrs attributes, whose names differ, in the
// order given. lat and lon name the two that hold the position; when they are
// empty, the first numeric attributes with the usual names do.
func NewSchema(attributes []Attribute, lat, lon string) *Schema {
	s := &Schema{attributes: slices.Clone(attributes), byName: make(map[string]Attr, len(attributes))}
	for i, a := range attributes {
		s.byName[a.Name] = Attr(i)
	}
	latAttr, hasLat := s.coordinate(lat, usualLatitudes)
	lonAttr, hasLon := s.coordinate(lon, usualLongitudes)
	s.position, s.hasPosition = Position{latAttr, lonAttr}, hasLat && hasLon
	return s
}

func (s *Schema) coordinate(declared string, usual []string) (Attr, bool) {
	i := slices.IndexFunc(s.attributes, func(a Attribute) bool {
		if declared != "" {
			return a.Type.Numeric() && a.Name == declared
		}
		return a.Type.Numeric() && slices.Contains(usual, strings.ToLower(a.Name))
	})
	return Attr(i), i >= 0
}

// Attributes returns the attributes, indexed by Attr. Callers must not change it.
func (s *Schema) Attributes() []Attribute { return s.attributes }

// Lookup finds an attribute by its exact name.
func (s *Schema) Lookup(name string) (Attr, Type, bool) {
	a, ok := s.byName[name]
	if !ok {
		return 0, Missing, false
	}
	return a, s.attributes[a].Type, true
}

// Position returns the attributes that hold a record's position, if there are any.
func (s *Schema) Position() (Position, bool) { return s.position, s.hasPosition }

// Position names the attributes that hold latitude and longitude, in degrees.
type Position struct{ Lat, Lon Attr }

// Of returns where r is, and false if it lacks a coordinate or is not on Earth.
func (p Position) Of(r Record) (lat, lon float64, ok bool) {
	lat, hasLat := r.Get(p.Lat).Number()
	lon, hasLon := r.Get(p.Lon).Number()
	return lat, lon, hasLat && hasLon && math.Abs(lat) <= 90 && math.Abs(lon) <= 180
}
