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

var stopShared = func() {}

// sharedAddrs starts the cluster that the examples and most tests share, each in
// a namespace of its own.
var sharedAddrs = sync.OnceValue(func() []string {
	dir := must(os.MkdirTemp("", "parterre-basil-"))
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	cluster := must(local.Start(ctx, local.Config{Servers: 1, Dir: dir}))
	stopShared = func() {
		cluster.Close()
		os.RemoveAll(dir)
	}
	return cluster.Addrs()
})

func TestMain(m *testing.M) {
	code := m.Run()
	stopShared()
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
