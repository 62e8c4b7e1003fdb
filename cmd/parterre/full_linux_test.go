//go:build !race

package main

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/headroom"
)

var fillWith = flag.Int("fill", 0, "run the long tests of memory, filling a server with values of this many bytes")

func TestAServerShortOfMemoryTakesOnlyDeletesAndRecovers(t *testing.T) {
	if *fillWith == 0 {
		t.Skip("give -fill")
	}
	s := startCapped(t)
	s.watchOwnMemory()
	perBatch, value := min(5000, 2<<20 / *fillWith), make([]byte, *fillWith)
	batch := func(verb string, n int) received {
		ops := make([]object, perBatch)
		for i := range ops {
			if ops[i] = (object{"op": verb, "id": fmt.Sprint(n, "-", i)}); verb == "put" {
				ops[i]["attrs"], ops[i]["value"] = object{"n": n, "i": i}, value
			}
		}
		return s.send(inBothCodecs("", "POST full/batch?timeout=50s", object{"ops": ops})[1].attempt)
	}
	succeeds := func(what string, got received) {
		t.Helper()
		if got.status != http.StatusOK || got.retryAfter != "" || strings.Contains(got.text, "error") {
			t.Fatalf("%s got %+v", what, got)
		}
	}
	// A snapshot's lists may hold writes back for a moment before the records do.
	batches := 0
	for taken := time.Now(); time.Since(taken) < 5*time.Second; {
		if got := batch("put", batches); got.retryAfter == "" {
			succeeds("a write", got)
			batches, taken = batches+1, time.Now()
		} else {
			time.Sleep(100 * time.Millisecond)
		}
	}
	t.Logf("full at %d records", batches*perBatch)
	write := attempt{request: "PUT full/records/one"}
	if got := s.send(write); got.status != http.StatusTooManyRequests || !strings.Contains(got.text, "--max-memory limit of 256 MiB") {
		t.Errorf("a write got %+v", got)
	}
	succeeds("a read", s.send(attempt{request: "GET full/records/0-0"}))
	succeeds("a search", s.send(attempt{request: "POST full/search", body: `{"filter":"n > 1 AND i < 50"}`}))
	c, err := client.New(client.Config{Addrs: []string{s.addr}})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	if _, err := c.Backup(t.Context(), io.Discard); err != nil {
		t.Errorf("a backup: %v", err)
	}

	for n := range batches / 2 {
		succeeds("a delete", batch("delete", n))
	}
	deleted := time.Now()
	for s.send(write).status != http.StatusOK {
		if time.Sleep(100 * time.Millisecond); time.Since(deleted) > patience {
			t.Fatal("writes never resumed")
		}
	}
	t.Logf("writes resumed %v after the deletes", time.Since(deleted))
}

// watchOwnMemory leaves out the mapped pages of the log, which the system may take back.
func (s *capped) watchOwnMemory() {
	peak := make(chan int)
	go func() {
		most := 0
		for ; s.t.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
			most = max(most, s.mebibytes("RssAnon"))
		}
		peak <- most
	}()
	s.t.Cleanup(func() {
		most := <-peak
		if s.t.Logf("peak RSS: %d MiB, and %d without mapped files", s.mebibytes("VmHWM"), most); most<<20 > headroom.LeastMemory {
			s.t.Error("that is over the cap")
		}
	})
}

func TestManyLargePagesKeepToAMemoryCap(t *testing.T) {
	if *fillWith == 0 {
		t.Skip("give -fill")
	}
	s := startCapped(t)
	op := object{"op": "put", "attrs": object{"s": strings.Repeat("\x01", 30_000)}, "value": bytes.Repeat([]byte{1}, 30_000)}
	for i := range 300 { // In JSON, a page of these has some 60 MB.
		op["id"] = strconv.Itoa(i)
		if got := s.send(inBothCodecs("", "POST big/batch", object{"ops": []object{op}})[1].attempt); strings.Contains(got.text, "error") {
			t.Fatal(got)
		}
	}
	var readers sync.WaitGroup
	var served sync.Map
	for range 100 {
		readers.Go(func() {
			got := s.send(attempt{request: "POST big/search?timeout=2s"})
			if served.Store(got.status, true); got.status != http.StatusOK && got.retryAfter == "" {
				t.Errorf("got %.200v", got)
			}
		})
	}
	readers.Wait()
	if _, ok := served.Load(http.StatusOK); !ok {
		t.Error("no page was served")
	}
	s.mustServe()
	s.mustHaveKeptToTheCap()
}
