package basil_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

// twoDevices opens a pair in a new namespace.
func twoDevices(ctx context.Context) (one, other *basil.Device, closeBoth func()) {
	addrs := sharedAddrs()
	dir, namespace := must(os.MkdirTemp("", "basil-example-")), strings.ToLower(rand.Text())
	one = must(basil.Open(ctx, basil.Config{Dir: dir + "/one", Namespace: namespace, Addrs: addrs}))
	other = must(basil.Open(ctx, basil.Config{Dir: dir + "/other", Namespace: namespace, Addrs: addrs}))
	return one, other, func() {
		one.Close()
		other.Close()
		os.RemoveAll(dir)
	}
}

func Example() {
	ctx := context.Background()
	camera, viewer, closeBoth := twoDevices(ctx)
	defer closeBoth()

	photo := strings.NewReader(strings.Repeat("pixel", 100_000))
	if _, err := camera.PutInAll(ctx, "match/goals", photo, basil.Meta{Description: "1-0"}); err != nil {
		log.Fatal(err)
	}

	for object, err := range viewer.Get(ctx, "match", basil.Query{Order: basil.Newest, Limit: 10}) {
		if err != nil {
			log.Fatal(err)
		}
		r, err := viewer.Fetch(ctx, object)
		if err != nil {
			log.Fatal(err)
		}
		n, _ := io.Copy(io.Discard, r)
		r.Close()
		fmt.Println(object.Description, object.Keys, n)
	}
	// Output: 1-0 [match match/goals] 500000
}

// Fetch the goals that were photographed nearby a moment ago.
func ExampleDevice_Find() {
	ctx := context.Background()
	camera, viewer, closeBoth := twoDevices(ctx)
	defer closeBoth()
	for name, lat := range map[string]float64{"north stand": 38.7530, "across town": 38.7100} {
		meta := basil.Meta{Description: name, Position: &client.Point{Lat: lat, Lon: -9.1847}, Attrs: client.Attrs{"tags": client.Set("goal")}}
		if _, err := camera.Put(ctx, "photos", strings.NewReader(name), meta); err != nil {
			log.Fatal(err)
		}
	}

	wanted := client.And(
		client.Contains("tags", "goal"),
		client.Within(client.Point{Lat: 38.7527, Lon: -9.1847}, 100),
		client.Ge("published", time.Now().Add(-5*time.Minute)),
	)
	for object, err := range viewer.Find(ctx, basil.Query{Filter: wanted}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(object.Description)
	}
	// Output: north stand
}

// The two latest posts of the past hour, then new ones, and older ones on request.
func ExampleDevice_Subscribe() {
	ctx := context.Background()
	poster, reader, closeBoth := twoDevices(ctx)
	defer closeBoth()
	post := func(key, text string) {
		if _, err := poster.Put(ctx, key, strings.NewReader(text), basil.Meta{Description: text}); err != nil {
			log.Fatal(err)
		}
	}
	post("beach", "dawn")
	post("sun", "noon")
	post("beach", "dusk")

	s, err := reader.Subscribe(ctx, basil.Interest{
		Filter: client.Or(basil.Key("beach"), basil.Key("sun")),
		From:   time.Now().Add(-time.Hour),
		Recent: 2,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()
	post("beach", "night")

	for object, err := range s.Objects(ctx) {
		if err != nil {
			log.Fatal(err)
		}
		if fmt.Println(object.Description); object.Description == "night" {
			break
		}
	}
	for object, err := range s.More(ctx, 10) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("older:", object.Description)
	}
	// Output:
	// dusk
	// noon
	// night
	// older: dawn
}
