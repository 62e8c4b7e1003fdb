package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cloudlet"
	"github.com/parterre-kv/parterre/internal/testpace"
)

var cacheMiB = flag.Int64("cache-mib", 8, "give each server of the test of ten budgets so many `MiB` of cache")

// flood writes files of random bytes to three servers, each a process.
type flood struct {
	*testing.T
	servers []*process
	dirs    []string
	client  *client.Client
	budget  int64   // of each server
	synced  []int64 // the size of each file at its last sync
}

func startFlood(t *testing.T, flags ...string) *flood {
	f := &flood{T: t, budget: *cacheMiB << 20}
	if testing.Short() || testpace.Race() {
		f.budget = 1 << 20
	}
	var addrs []string
	for i := range 3 {
		f.dirs = append(f.dirs, t.TempDir())
		p := parterre(t, slices.Concat([]string{
			"serve", "--name", fmt.Sprint("s", i), "--data", f.dirs[i], "--listen", "127.0.0.1:0", "--peer-listen", "127.0.0.1:0", "--cache-memory", fmt.Sprint(f.budget),
		}, flags)...)
		listening := p.await(t, `clients=(\S+) peers=(\S+)`)
		f.servers, addrs = append(f.servers, p), append(addrs, listening[1])
		if p.await(t, "msg=ready"); i == 0 {
			flags = append(flags, "--join", listening[2])
		}
	}
	var err error
	f.client, err = client.New(client.Config{Addrs: addrs})
	f.check(err)
	t.Cleanup(func() { f.client.Close() })
	f.eventually("three voters", func() bool {
		status, err := f.client.Status(t.Context())
		return err == nil && status.Settled && len(status.Groups[0].Voters) == 3
	})
	return f
}

func (f *flood) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *flood) eventually(what string, holds func() bool) {
	f.Helper()
	for poll, end := time.Tick(10*time.Millisecond), time.Now().Add(patience); !holds(); <-poll {
		if time.Now().After(end) {
			f.Fatalf("never saw %s", what)
		}
	}
}

func contentOf(file int) io.Reader { return rand.NewChaCha8([32]byte{byte(file)}) }

// write adds a file of so many times the three budgets, with a sync a third of the way.
// It calls midway between the two halves of the rest.
func (f *flood) write(budgets int64, midway func(*cloudlet.File)) error {
	number, third := len(f.synced), budgets*f.budget
	file, err := cloudlet.In(f.client, "flood").Create(f.Context(), fmt.Sprint(number))
	if err != nil {
		return err
	}
	defer file.Discard()
	content := contentOf(number)
	for _, then := range []func() error{file.Sync, func() error { midway(file); return nil }, file.Close} {
		if _, err := io.CopyN(file, content, third); err != nil {
			return err
		}
		if err := then(); err != nil {
			return err
		}
	}
	f.synced = append(f.synced, 3*third)
	return nil
}

func (f *flood) save(name string, content io.Reader, size int64) error {
	file, err := cloudlet.In(f.client, "flood").Create(f.Context(), name)
	if err != nil {
		return err
	}
	_, err = io.CopyN(file, content, size)
	return errors.Join(err, file.Close())
}

func (f *flood) expect(name string, content io.Reader, size int64) {
	file, err := cloudlet.In(f.client, "flood").Open(f.Context(), name)
	f.check(err)
	defer file.Discard()
	got, want := xxhash.New(), xxhash.New()
	n, err := io.Copy(got, file)
	if _, _ = io.CopyN(want, content, size); err != nil || n != size || got.Sum64() != want.Sum64() {
		f.Errorf("file %s came back as %d other bytes, of %d (%v)", name, n, size, err)
	}
}

func (f *flood) readAll() {
	for number, size := range f.synced {
		f.expect(fmt.Sprint(number), contentOf(number), size)
	}
}

// run writes ten budgets, and kills the first server, which takes the writer's calls.
func (f *flood) run(kill func(*cloudlet.File)) {
	f.check(f.write(3, func(*cloudlet.File) {}))
	f.readAll()
	early := []int64{peakMemory(f.T, f.servers[1]), peakMemory(f.T, f.servers[2])}
	f.check(f.write(3, kill))
	f.check(f.write(4, func(*cloudlet.File) {}))
	f.readAll()

	// A survivor has since been given over ten times its own budget, and takes the writer's calls too.
	for i, p := range f.servers[1:] {
		peak := peakMemory(f.T, p)
		f.Logf("server %d: at most %s after three budgets of %s, and %s after ten", i+2, showSize(early[i]), showSize(3*f.budget), showSize(peak))
		if peak > early[i]+f.budget+32<<20 && f.budget > 1<<20 {
			f.Error("its memory is not flat")
		}
	}
}

func TestTenBudgetsGoToFoldersThoughAServerAndItsDiskDie(t *testing.T) {
	t.Parallel()
	f := startFlood(t)
	f.run(func(*cloudlet.File) {
		_ = f.servers[0].stop(t, os.Kill)
		f.check(os.RemoveAll(f.dirs[0]))
	})
}

func TestTenBudgetsGoToS3ThroughAKillAndAnOutage(t *testing.T) {
	t.Parallel()
	objects := s3mem.New()
	if err := objects.CreateBucket("blocks"); err != nil {
		t.Fatal(err)
	}
	var down atomic.Bool
	bucket := gofakes3.New(objects).Server()
	s3 := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			panic(http.ErrAbortHandler)
		}
		bucket.ServeHTTP(w, r)
	}))
	t.Cleanup(s3.Close)
	f := startFlood(t, "--cache-tier", "s3://blocks", "--s3-endpoint", s3.URL, "--s3-region", "here", "--s3-access-key", "key", "--s3-secret-key", "secret")
	d := cloudlet.In(f.client, "flood")

	f.run(func(file *cloudlet.File) {
		// The kill comes in an outage, when the server surely has the only copy of some blocks.
		f.check(file.Sync())
		f.check(f.save("warm", strings.NewReader("still served"), 12))
		down.Store(true)
		if text, err := fs.ReadFile(d.FS(t.Context()), "warm"); string(text) != "still served" {
			t.Errorf("in the outage a read gave %q, %v", text, err)
		}

		const writers = 50
		size, written := 3*f.budget/2/writers, make(chan error, writers)
		for i := range writers {
			go func() { written <- f.save(fmt.Sprint("queued/", i), contentOf(100+i), size) }()
		}
		f.eventually("dirty blocks and trouble at the first server", func() bool {
			usage, _ := cloudlet.Stats(t.Context(), f.client)
			return slices.ContainsFunc(usage.Servers, func(s cloudlet.ServerUsage) bool {
				return s.Server == "s0" && s.DirtyBytes > 0 && s.Tiers[1].Trouble != ""
			})
		})
		if len(written) > 0 {
			t.Fatalf("a writer did not wait for the bucket: %v", <-written)
		}
		_ = f.servers[0].stop(t, os.Kill)
		down.Store(false)
		for range writers {
			f.check(<-written)
		}
		for i := range writers {
			f.expect(fmt.Sprint("queued/", i), contentOf(100+i), size)
		}
	})
}
