package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"time"

	"github.com/parterre-kv/parterre/client"
)

func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	c, err := client.New(client.Config{Addrs: []string{serverAddr()}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	buses := c.Collection("buses")
	for id, battery := range map[string]float64{"bus-7": 12.5, "bus-8": 80, "bus-9": 4} {
		attrs := client.Attrs{"lat": client.Float(30.27), "lon": client.Float(-97.74), "battery": client.Float(battery)}
		if _, err := buses.Put(ctx, id, attrs, client.WithTTL(time.Hour)); err != nil {
			log.Fatal(err)
		}
	}

	lowAndNear := client.And(client.Lt("battery", 20), client.Within(client.Point{Lat: 30.271, Lon: -97.741}, 500))
	for bus, err := range buses.Records(ctx, client.Query{Filter: lowAndNear, OrderBy: "battery"}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(bus.ID, bus.Attrs["battery"])
	}
	// Output:
	// bus-9 4
	// bus-7 12.5
}

// A counter that many programs may raise at once.
func ExampleIfVersion() {
	ctx := context.Background()
	c, err := client.New(client.Config{Addrs: []string{serverAddr()}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	gates := c.Collection("gates")

	admit := func(id string) (int64, error) {
		for {
			gate, err := gates.Get(ctx, id)
			if err != nil && !errors.Is(err, client.ErrNotFound) {
				return 0, err
			}
			visitors, _ := gate.Attrs["visitors"].AsInt()
			_, err = gates.Put(ctx, id, client.Attrs{"visitors": client.Int(visitors + 1)}, client.IfVersion(gate.Version))
			if failure, ok := errors.AsType[*client.Error](err); ok && errors.Is(err, client.ErrConditionFailed) && !failure.MayHaveHappened {
				continue
			}
			return visitors + 1, err
		}
	}
	fmt.Println(admit("north"))
	fmt.Println(admit("north"))
	// Output:
	// 1 <nil>
	// 2 <nil>
}

func ExampleCollection_Batch() {
	c, err := client.New(client.Config{Addrs: []string{serverAddr()}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	results, err := c.Collection("trams").Batch(context.Background(), []client.Op{
		client.OpPut("tram-1", client.Attrs{"speed": client.Float(31)}),
		client.OpPatch("tram-1", client.Attrs{"doors": client.String("shut")}),
		client.OpPut("tram-2", client.Attrs{"speed": client.Float(math.NaN())}),
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, r := range results {
		fmt.Println(r.ID, r.Err)
	}
	// Output:
	// tram-1 <nil>
	// tram-1 <nil>
	// tram-2 attribute "speed": NaN is not a finite number
}

func ExampleCollection_Pages() {
	ctx := context.Background()
	c, err := client.New(client.Config{Addrs: []string{serverAddr()}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	stops := c.Collection("stops")
	for _, id := range []string{"a", "b", "c", "d", "e"} {
		if _, err := stops.Put(ctx, id, nil); err != nil {
			log.Fatal(err)
		}
	}

	for page, err := range stops.Pages(ctx, client.Query{Select: client.SelectIDs, PageSize: 2}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(page.IDs)
	}
	// Output:
	// [a b]
	// [c d]
	// [e]
}

func ExampleWhere() {
	typed := "Bob's' OR TRUE"
	filter := client.And(
		client.Where("battery < ? OR battery IS NULL", client.Int(20)),
		client.Eq("driver name", typed),
	)
	fmt.Println(filter)
	fmt.Println(filter.Params())
	// Output:
	// (battery < ? OR battery IS NULL) AND "driver name" = ?
	// [20 Bob's' OR TRUE]
}
