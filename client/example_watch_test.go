package client_test

import (
	"context"
	"fmt"
	"log"

	"github.com/parterre-kv/parterre/client"
)

func at(lat, lon float64) client.Attrs {
	return client.Attrs{"lat": client.Float(lat), "lon": client.Float(lon)}
}

// A geofence, which knows at all times who is inside.
func ExampleCollection_Watch() {
	ctx := context.Background()
	c, err := client.New(client.Config{Addrs: []string{serverAddr()}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	vans := c.Collection("vans")
	must(vans.Put(ctx, "van-1", at(30.27, -97.74)))

	depot := client.Within(client.Point{Lat: 30.27, Lon: -97.74}, 500)
	inside := map[string]client.Record{}
	for event, err := range vans.Watch(ctx, client.Watch{Filter: depot, Initial: true}) {
		if err != nil {
			log.Fatal(err)
		}
		switch event.Kind {
		case client.EventEnter, client.EventUpdate:
			inside[event.Record.ID] = event.Record
		case client.EventExit:
			delete(inside, event.Record.ID)
		case client.EventReset:
			clear(inside)
		}
		fmt.Println(event.Kind, len(inside))

		if event.Kind == client.EventReady {
			must(vans.Put(ctx, "van-1", at(30.271, -97.74)))
			must(vans.Put(ctx, "van-1", at(30.3, -97.74)))
		} else if len(inside) == 0 {
			break
		}
	}
	// Output:
	// enter 1
	// ready 1
	// update 1
	// exit 0
}
