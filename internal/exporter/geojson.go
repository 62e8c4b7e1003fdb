package exporter

import (
	"io"
	"math"

	"github.com/parterre-kv/parterre/client"
)

type feature struct {
	Type       string       `json:"type"`
	ID         string       `json:"id"`
	Geometry   *point       `json:"geometry"`
	Properties client.Attrs `json:"properties"`
	exact
}

type point struct {
	Type        string     `json:"type"`
	Coordinates [2]float64 `json:"coordinates"`
}

// GeoJSON writes a feature collection, and returns how many records there were.
// A record that is not on Earth has no geometry. After an error the document is
// left open, so that nothing takes it for whole.
func GeoJSON(w io.Writer, d client.Description, records Records) (n int, err error) {
	own := struct {
		Position *client.Position `json:"position,omitempty"`
	}{d.Position}
	begin := func() error { return writeJSON(w, `{"type":"FeatureCollection","parterre":`, own, `,"features":[`) }
	for r, err := range records {
		before := ",\n"
		if n == 0 && err == nil { // Until now, the filter might have been refused.
			before, err = "\n", begin()
		}
		if err == nil {
			err = writeJSON(w, before, feature{"Feature", r.ID, pointOf(r, d.Position), r.Attrs, exactOf(r)}, "")
		}
		if err != nil {
			return n, err
		}
		n++
	}
	if n == 0 {
		err = begin()
	}
	if err == nil {
		_, err = io.WriteString(w, "\n]}\n")
	}
	return n, err
}

func pointOf(r client.Record, p *client.Position) *point {
	if p == nil {
		return nil
	}
	lat, hasLat := r.Attrs[p.Lat].AsFloat()
	lon, hasLon := r.Attrs[p.Lon].AsFloat()
	if !hasLat || !hasLon || math.Abs(lat) > 90 || math.Abs(lon) > 180 {
		return nil
	}
	return &point{"Point", [2]float64{lon, lat}}
}
