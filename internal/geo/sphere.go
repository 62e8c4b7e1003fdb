// Package geo measures the Earth as a sphere, and tests points against
// rectangles and polygons drawn on the plane of longitude and latitude.
//
// Angles are degrees: latitudes from -90 to 90, longitudes from -180 to 180.
package geo

import "math"

// earthRadius is the mean radius of the WGS 84 ellipsoid, in metres.
const earthRadius = 6_371_008.8

const degree = math.Pi / 180

// Distance returns the metres between two points along a great circle.
func Distance(lat1, lon1, lat2, lon2 float64) float64 {
	apart := math.Abs(lon2 - lon1)
	sinLon, cosLon := math.Sincos(min(apart, 360-apart) / 2 * degree)
	sinLat, cosLat := math.Sincos((lat2 - lat1) / 2 * degree)
	// Measured from the pole, so that all its longitudes are exactly one point.
	cosMid, sinMid := math.Sincos((90 - math.Abs(lat1+lat2)/2) * degree)

	// The haversine and its complement, each as a sum of squares. Taking one
	// from 1 to get the other would lose half the digits near the antipode.
	near := square(sinLat*cosLon) + square(cosMid*sinLon)
	far := square(cosLat*cosLon) + square(sinMid*sinLon)
	return 2 * earthRadius * math.Atan2(math.Sqrt(near), math.Sqrt(far))
}

func square(x float64) float64 { return x * x }

// Rect is a closed rectangle with South <= North and West <= East.
type Rect struct{ South, West, North, East float64 }

// Contains reports whether a point is in r or on its edge.
func (r Rect) Contains(lat, lon float64) bool {
	return r.South <= lat && lat <= r.North && r.West <= lon && lon <= r.East
}

// Around returns rectangles that cover every point whose Distance from the
// given one is at most metres: two if the circle crosses the antimeridian, and
// otherwise one, which takes in every longitude if the circle holds a pole.
func Around(lat, lon, metres float64) []Rect {
	// margin outweighs rounding here and in Distance. As an angle it is 0.06 mm.
	const margin = 1e-11

	radius := max(metres, 0)/earthRadius + margin
	south, north := lat-radius/degree, lat+radius/degree
	if south <= -90 || north >= 90 {
		return []Rect{{max(south, -90), -180, min(north, 90), 180}}
	}
	reach := math.Asin(min(math.Sin(radius)/math.Cos(lat*degree)+margin, 1)) / degree
	west, east := lon-reach, lon+reach
	switch {
	case west <= -180:
		return []Rect{{south, -180, north, east}, {south, west + 360, north, 180}}
	case east >= 180:
		return []Rect{{south, -180, north, east - 360}, {south, west, north, 180}}
	}
	return []Rect{{south, west, north, east}}
}
