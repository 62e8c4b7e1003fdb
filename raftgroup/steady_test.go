package raftgroup

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

var steadyFor = flag.Duration("steady", 0, "how long TestSteadyWrites writes")

// usage is what a group in one process takes.
type usage struct{ logFile, heap, entries, goroutines int64 }

func (f *fixture) usage() (u usage) {
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	u.heap, u.goroutines = int64(memory.HeapAlloc), int64(runtime.NumGoroutine())
	for _, id := range []string{"a", "b", "c"} {
		r := f.replicas[id]
		info, err := os.Stat(filepath.Join(r.config.Dir, "log.db"))
		f.must(err)
		u.logFile, u.entries = max(u.logFile, info.Size()), max(u.entries, int64(r.raft.LastIndex()-r.firstIndex()))
	}
	return u
}

// One member is away throughout, and must not hold the log back.
func TestSteadyWrites(t *testing.T) {
	if *steadyFor == 0 {
		t.Skip("needs -steady DURATION")
	}
	f := startFixture(t, "abc", "z", Config{})
	f.must(f.replicas["z"].Close())
	ctx, stop := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	defer writers.Wait()
	defer stop()
	for w := range 4 {
		writers.Go(func() {
			for ; ctx.Err() == nil; sleep(ctx, 20*time.Millisecond) {
				command := fmt.Append(nil, w, "=", strings.Repeat("v", rand.IntN(1<<rand.IntN(17))))
				for _, r := range f.replicas {
					if _, err := r.Propose(ctx, command); err == nil {
						break
					}
				}
			}
		})
	}
	const samples = 40
	var peaks [2]usage
	for i := range 2 * samples {
		sleep(ctx, *steadyFor/(2*samples))
		u, peak := f.usage(), &peaks[i/samples]
		*peak = usage{max(peak.logFile, u.logFile), max(peak.heap, u.heap), max(peak.entries, u.entries), max(peak.goroutines, u.goroutines)}
	}
	early, late := peaks[0], peaks[1]
	t.Logf("%d entries in %d terms; the peaks of each half: %+v", f.replicas["a"].raft.LastIndex(), f.replicas["a"].raft.CurrentTerm()-1, peaks)
	if late.logFile > early.logFile*3/2 || late.heap > early.heap*5/4 || late.entries > early.entries*5/4 || late.goroutines > early.goroutines*5/4 {
		t.Error("the second half took more than the first")
	}
}
