package edgeindex_test

import (
	"fmt"
	"log"

	"github.com/parterre-kv/parterre/edgeindex"
)

// Page through the scooters that need charging, nearest first.
func Example() {
	schema, err := edgeindex.NewSchema(map[string]edgeindex.Type{
		"lat": edgeindex.Float, "lon": edgeindex.Float, "battery": edgeindex.Int,
	})
	if err != nil {
		log.Fatal(err)
	}
	scooters := edgeindex.New()
	for id, values := range map[string]map[string]any{
		"ash":   {"lat": 30.270, "lon": -97.740, "battery": 80},
		"birch": {"lat": 30.280, "lon": -97.740, "battery": 12},
		"cedar": {"lat": 30.271, "lon": -97.741, "battery": 5},
		"elm":   {"lat": 30.250, "lon": -97.750, "battery": 19},
	} {
		r, err := schema.Record(id, values)
		if err != nil {
			log.Fatal(err)
		}
		scooters.Put(r)
	}

	low, err := schema.Filter("battery < ?", 20)
	if err != nil {
		log.Fatal(err)
	}
	position, _ := schema.Position()
	battery, _ := schema.Attr("battery")
	q := edgeindex.Query{Filter: low, Order: edgeindex.Nearest(position, 30.27, -97.74), Limit: 2}
	for more := true; more; {
		var page []edgeindex.Record
		page, more = scooters.Search(q)
		for _, r := range page {
			key, _ := q.Order.Key(r)
			fmt.Printf("%s: %d%%, %.0f m\n", r.ID(), r.Get(battery).Int(), key.Value.Float())
			q.After = &key
		}
	}
	// Output:
	// cedar: 5%, 147 m
	// birch: 12%, 1112 m
	// elm: 19%, 2422 m
}
