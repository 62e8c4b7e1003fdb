package record

import (
	"strconv"
	"testing"
)

func TestLookupIsExact(t *testing.T) {
	attributes := make([]Attribute, MaxAttrs)
	for i := range attributes {
		attributes[i] = Attribute{"a" + strconv.Itoa(i), Int}
	}
	s := NewSchema(attributes, "", "")
	clear(attributes)
	if a, typ, ok := s.Lookup("a255"); a != 255 || typ != Int || !ok || s.Attributes()[a].Name != "a255" {
		t.Errorf("a255 is %d, %v, %v", a, typ, ok)
	}
	if _, _, ok := s.Lookup("A255"); ok {
		t.Error("case does not matter")
	}
}

func TestFindingThePosition(t *testing.T) {
	attributes := []Attribute{{"lat", String}, {"LNG", Float}, {"Latitude", Int}, {"lon", Float}, {"north", Float}}
	for _, c := range []struct {
		attributes []Attribute
		lat, lon   string
		want       Position
		ok         bool
	}{
		{attributes, "", "", Position{2, 1}, true},
		{attributes, "north", "lon", Position{4, 3}, true},
		{attributes, "North", "lon", Position{}, false},
		{attributes, "lat", "lon", Position{}, false},
		{attributes[:2], "", "", Position{}, false},
	} {
		if got, ok := NewSchema(c.attributes, c.lat, c.lon).Position(); ok != c.ok || ok && got != c.want {
			t.Errorf("%v with %q and %q: got %v, %v", c.attributes, c.lat, c.lon, got, ok)
		}
	}
}

func TestPositionOfARecord(t *testing.T) {
	of := func(lat, lon Value) (float64, float64, bool) {
		return Position{Lat: 1, Lon: 0}.Of(New("id", []Field{{1, lat}, {0, lon}}, ""))
	}
	if lat, lon, ok := of(IntValue(-90), FloatValue(180)); lat != -90 || lon != 180 || !ok {
		t.Errorf("got %v, %v, %v", lat, lon, ok)
	}
	zero := FloatValue(0)
	for _, p := range [][2]Value{{"", zero}, {zero, ""}, {FloatValue(90.1), zero}, {zero, FloatValue(-180.1)}, {StringValue("1"), zero}} {
		if _, _, ok := of(p[0], p[1]); ok {
			t.Errorf("%v is on Earth", p)
		}
	}
}
