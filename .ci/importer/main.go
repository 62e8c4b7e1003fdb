// This program stands for a user's. .ci/outside builds it in a module of its own.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/gk"
)

func main() {
	server := must(cluster.Start(cluster.Config{Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0"}))
	defer server.Close()
	c := must(client.New(client.Config{Addrs: []string{server.Addr()}}))
	defer c.Close()

	ctx, fleet := context.Background(), c.Collection("fleet")
	for i := range 20 {
		must(fleet.Put(ctx, fmt.Sprint("bus-", i), client.Attrs{"battery": client.Float(float64(5 * i))}))
	}
	low := must(gk.New[float64](0.001))
	for record, err := range fleet.Records(ctx, client.Query{Filter: client.Lt("battery", 25)}) {
		battery, _ := must(record, err).Attrs["battery"].AsFloat()
		must(0, low.Insert(battery))
	}
	median, _ := low.Quantile(0.5)
	fmt.Println(low.Count(), "are low, with a median of", median)
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
