package geo

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

const metresPerDegree = earthRadius * degree

func TestDistance(t *testing.T) {
	for _, c := range []struct {
		name    string
		a, b    Point
		degrees float64
	}{
		{"one point", Point{30.27, -97.74}, Point{30.27, -97.74}, 0},
		{"the pole by two names", Point{-90, 10}, Point{-90, -135}, 0},
		{"the antimeridian by two names", Point{40, 180}, Point{40, -180}, 0},
		{"along a meridian", Point{10, 5}, Point{-20, 5}, 30},
		{"over the antimeridian", Point{0, 179}, Point{0, -179}, 2},
		{"over the pole", Point{89, 10}, Point{88, -170}, 3},
		{"aslant", Point{0, 0}, Point{45, 45}, 60},
		{"a millimetre", Point{0, 0}, Point{0, 1e-8}, 1e-8},
		{"antipodes", Point{30, 20}, Point{-30, -160}, 180},
		{"almost antipodes", Point{0, 0}, Point{0, 180 - 1e-7}, 180 - 1e-7},
	} {
		want := c.degrees * metresPerDegree
		for _, got := range []float64{Distance(c.a.Lat, c.a.Lon, c.b.Lat, c.b.Lon), Distance(c.b.Lat, c.b.Lon, c.a.Lat, c.a.Lon)} {
			if !(math.Abs(got-want) <= want*1e-12) {
				t.Errorf("%s: got %v m, want %v m", c.name, got, want)
			}
		}
	}
}

func TestAroundIsTight(t *testing.T) {
	near := func(a, b Rect) bool {
		return max(math.Abs(a.South-b.South), math.Abs(a.West-b.West), math.Abs(a.North-b.North), math.Abs(a.East-b.East)) < 1e-6
	}
	for _, c := range []struct {
		centre  Point
		degrees float64
		want    []Rect
	}{
		{Point{10, 20}, 0, []Rect{{10, 20, 10, 20}}},
		{Point{45, 0}, 30, []Rect{{15, -45, 75, 45}}},
		{Point{0, 179}, 2, []Rect{{-2, -180, 2, -179}, {-2, 177, 2, 180}}},
		{Point{0, -179}, 2, []Rect{{-2, -180, 2, -177}, {-2, 179, 2, 180}}},
		{Point{89, 50}, 2, []Rect{{87, -180, 90, 180}}},
		{Point{-89, 50}, 2, []Rect{{-90, -180, -87, 180}}},
		{Point{10, 20}, math.Inf(1), []Rect{{-90, -180, 90, 180}}},
	} {
		if got := Around(c.centre.Lat, c.centre.Lon, c.degrees*metresPerDegree); !slices.EqualFunc(got, c.want, near) {
			t.Errorf("%v° around %v: got %v, want %v", c.degrees, c.centre, got, c.want)
		}
	}
}

// Each circle is drawn through a point, often at the very top or side of it.
func TestAroundCoversTheRim(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	// angle favours 0 and the limits, at every scale.
	angle := func(limit float64) float64 {
		small := limit * math.Pow(10, -16*rng.Float64())
		return []float64{0, small, limit - small, limit, limit * rng.Float64()}[rng.IntN(5)] * float64(1-2*rng.IntN(2))
	}
	for range 200_000 {
		centre, rim := Point{angle(90), angle(180)}, Point{angle(90), angle(180)}
		switch rng.IntN(3) {
		case 0:
			rim.Lon = centre.Lon
		case 1: // where the circle touches rim's meridian
			rim.Lat = math.Atan(math.Tan(centre.Lat*degree)/math.Cos((rim.Lon-centre.Lon)*degree)) / degree
		}
		rects := Around(centre.Lat, centre.Lon, Distance(centre.Lat, centre.Lon, rim.Lat, rim.Lon))
		if !slices.ContainsFunc(rects, func(r Rect) bool { return r.Contains(rim.Lat, rim.Lon) }) {
			t.Fatalf("%v, around %v, misses %v", rects, centre, rim)
		}
	}
}

func TestPolygonContains(t *testing.T) {
	shell := Ring{{0, 0}, {0, 10}, {3, 12}, {6, 10}, {6, 8}, {4, 8}, {6, 6}, {6, 0}, {6, 0}, {0, 0}}
	hole := Ring{{1, 2}, {1, 4}, {4, 4}, {4, 2}, {1, 2}}
	picture := []string{ // from latitude 6 down, and longitude 0 across
		"#######.###..",
		"###########..",
		"############.",
		"###.#########",
		"###.########.",
		"###########..",
		"###########..",
	}
	for range 2 {
		p := NewPolygon(shell, hole)
		if want := (Rect{0, 0, 6, 12}); p.Bounds() != want {
			t.Errorf("the bounds are %v, want %v", p.Bounds(), want)
		}
		for y, line := range picture {
			for x, mark := range line {
				if got := p.Contains(float64(6-y), float64(x)); got != (mark == '#') {
					t.Errorf("Contains(%d, %d) is %v", 6-y, x, got)
				}
			}
		}
		slices.Reverse(shell)
		slices.Reverse(hole)
	}
}
