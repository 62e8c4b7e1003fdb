package main

import (
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/testpace"
)

// peakMemory returns the most that a running process has had resident. The
// figure that comes with its exit would include that of the test, which forked it.
func peakMemory(t *testing.T, p *process) int64 {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	match := regexp.MustCompile(`VmHWM:\s+(\d+) kB`).FindSubmatch(status)
	if match == nil {
		t.Fatalf("no peak in the status of %v: %v", p.cmd, err)
	}
	kiB, _ := strconv.ParseInt(string(match[1]), 10, 64)
	return kiB << 10
}

func TestLargeFileOutlivesItsKilledSharer(t *testing.T) {
	const mostMemory = 100e6
	t.Parallel()
	// The race detector's own memory would swamp the measure.
	small := testing.Short() || testpace.Race()
	size := int64(200e6)
	if small {
		size = 2e6
	}
	dir := t.TempDir()
	as := devicesAt(t, startServer(t), dir)
	film, err := os.Create(filepath.Join(dir, "film.mp4"))
	if err != nil {
		t.Fatal(err)
	}
	sent := sha256.New()
	if _, err := io.CopyN(io.MultiWriter(film, sent), rand.NewChaCha8([32]byte{}), size); err != nil || film.Close() != nil {
		t.Fatal(err)
	}

	direct, relayed := as("direct", "serve"), as("relayed", "serve", "--relay-only")
	direct.await(t, "Online")
	relayed.await(t, "Online")
	began := time.Now()
	sharer := as("sharer", "share", "films", "film.mp4")
	sharer.await(t, "Online")
	published := time.Now()
	sharer.await(t, "film.mp4: 2 other devices hold copies")
	t.Logf("publishing took %v, and two copies %v more", published.Sub(began), time.Since(published))
	peaks := map[string]int64{"sharer": peakMemory(t, sharer)}
	if sharer.stop(t, os.Kill) == nil {
		t.Fatal("the sharer was not killed")
	}

	began = time.Now()
	getter := as("getter", "get", "films", "--out", "got", "--until", "1h") // which stays, to be measured
	getter.await(t, "^got/film.mp4\n")
	t.Logf("getting took %v", time.Since(began))
	peaks["getter"], peaks["direct"], peaks["relayed"] = peakMemory(t, getter), peakMemory(t, direct), peakMemory(t, relayed)
	for name, peak := range peaks {
		if t.Logf("%s: at most %s of memory", name, showSize(peak)); peak >= mostMemory && !small {
			t.Errorf("%s went over %s", name, showSize(mostMemory))
		}
	}

	got, err := os.Open(filepath.Join(dir, "got", "film.mp4"))
	if err != nil {
		t.Fatal(err)
	}
	defer got.Close()
	received := sha256.New()
	if n, err := io.Copy(received, got); err != nil || string(received.Sum(nil)) != string(sent.Sum(nil)) {
		t.Errorf("the %d bytes that arrived are not those that were shared (%v)", n, err)
	}
}
