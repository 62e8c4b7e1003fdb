package client_test

import (
	"context"
	"log"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/cluster"
)

var stopServer = func() {}

// serverAddr starts the one real server that the examples and tests share.
var serverAddr = sync.OnceValue(func() string {
	dir := must(os.MkdirTemp("", "parterre-client-"))
	server := must(cluster.Start(cluster.Config{Dir: dir, Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0"}))
	stopServer = func() {
		server.Close()
		os.RemoveAll(dir)
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if err := server.WaitReady(ctx); err != nil {
		log.Panic(err)
	}
	return server.Addr()
})

func TestMain(m *testing.M) {
	m.Run()
	stopServer()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
