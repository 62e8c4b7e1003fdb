package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func Example() {
	dir, err := os.MkdirTemp("", "parterre")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	server, err := cluster.Start(cluster.Config{Dir: dir, Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0"})
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()

	c, err := client.New(client.Config{Addrs: []string{server.Addr()}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	ctx, buses := context.Background(), c.Collection("buses")
	if _, err := buses.Put(ctx, "bus-7", client.Attrs{"battery": client.Float(12)}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(buses.Count(ctx, client.Query{Filter: client.Lt("battery", 20)}))
	// Output: 1 <nil>
}

func alone(dir string) cluster.Config {
	return cluster.Config{Dir: dir, Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0"}
}

func mustStart(t *testing.T, cfg cluster.Config) *cluster.Server {
	t.Helper()
	server, err := cluster.Start(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	return server
}

func TestStartNamesWhatIsTaken(t *testing.T) {
	dir := t.TempDir()
	first := mustStart(t, alone(dir))
	for mention, cfg := range map[string]cluster.Config{
		"for clients": {Dir: t.TempDir(), Listen: first.Addr(), PeerListen: "127.0.0.1:0"},
		"for peers":   {Dir: t.TempDir(), Listen: "127.0.0.1:0", PeerListen: first.PeerAddr()},
		dir:           alone(dir),
	} {
		if _, err := cluster.Start(cfg); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got %v, want an error that mentions %s", err, mention)
		}
	}
}

func TestServerThatWaitsForItsClusterSaysSo(t *testing.T) {
	testpace.Waits(t)
	cfg := alone(t.TempDir())
	cfg.Expect = 3
	server := mustStart(t, cfg)
	web := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	for path, want := range map[string]int{"/healthz": 200, "/readyz": 503, "/v1/status?timeout=10ms": 503} {
		resp, err := web.Get("http://" + server.Addr() + path)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(resp.Body)
		if _ = resp.Body.Close(); resp.StatusCode != want || want == 503 && !strings.Contains(string(body), "cluster to form") {
			t.Errorf("%s: %d %s", path, resp.StatusCode, body)
		}
	}
	if err := errors.Join(server.Close(), server.Close(), server.Err()); err != nil {
		t.Error(err)
	}
	if server.WaitReady(t.Context()) == nil {
		t.Error("a closed server is ready")
	}
}

func TestLostReplicaIsNotStartedAfresh(t *testing.T) {
	dir := t.TempDir()
	server := mustStart(t, alone(dir))
	lost := filepath.Join(dir, "groups", "0-2")
	if err := errors.Join(server.WaitReady(t.Context()), server.Close(), os.RemoveAll(lost)); err != nil {
		t.Fatal(err)
	}
	if err := mustStart(t, alone(dir)).WaitReady(t.Context()); err == nil || !strings.Contains(err.Error(), lost) {
		t.Errorf("got %v, want an error that names %s", err, lost)
	}
}

func TestStatusWaitsForServersThatStartTogether(t *testing.T) {
	testpace.Waits(t)
	f := start(t, 3)
	f.check(f.Close())
	f.check(f.Restart(0))
	began := time.Now()
	asked := make(chan reply)
	go func() { asked <- f.at(0, "GET /v1/status", "") }()
	f.at(0, "GET /readyz", "") // takes a second to fail
	f.check(errors.Join(f.Restart(1), f.Restart(2)))
	if r := <-asked; r.HTTP != 200 || strings.Contains(r.text, `"up":false`) && time.Since(began) < 2*time.Second {
		t.Errorf("got %s", r.text)
	}
}
