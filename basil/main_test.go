package basil_test

import (
	"context"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/local"
)

var shared struct {
	sync.Mutex
	users int
	addrs []string
	stops []func()
}

// sharedAddrs returns a cluster that the examples and most tests share, each in
// a namespace of its own. Repeated runs get new ones, before namespaces run out.
func sharedAddrs() []string {
	shared.Lock()
	defer shared.Unlock()
	if shared.users++; shared.users%128 == 1 {
		dir := must(os.MkdirTemp("", "parterre-basil-"))
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		cluster := must(local.Start(ctx, local.Config{Servers: 1, Dir: dir}))
		shared.addrs, shared.stops = cluster.Addrs(), append(shared.stops, func() {
			cluster.Close()
			os.RemoveAll(dir)
		})
	}
	return shared.addrs
}

func TestMain(m *testing.M) {
	code := m.Run()
	for _, stop := range shared.stops {
		stop()
	}
	if err := goleak.Find(); err != nil && code == 0 {
		fmt.Println(err)
		code = 1
	}
	os.Exit(code)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
