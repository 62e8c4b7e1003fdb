// Package testpace lets slow tests make good use of few cores. Only tests import it.
package testpace

import (
	"flag"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"

	"golang.org/x/sync/semaphore"
)

// CollectSeldom is for the TestMain of tests that make much garbage on a small
// heap, where collecting it takes a fifth of their time. Benchmarks are left to
// the collector that users have.
func CollectSeldom() {
	if flag.Parse(); !given("test.bench") && os.Getenv("GOGC") == "" && !Race() {
		debug.SetGCPercent(800)
		debug.SetMemoryLimit(2 << 30)
	}
}

// AllowParallel is for TestMain. It changes the default of -parallel, which suits
// only tests that never wait.
func AllowParallel(n int) {
	if flag.Parse(); !given("test.parallel") && !Race() {
		_ = flag.Set("test.parallel", strconv.Itoa(n)) // It is a number.
	}
}

func given(name string) (found bool) {
	flag.Visit(func(f *flag.Flag) { found = found || f.Name == name })
	return found
}

// Race reports whether the race detector is on, which makes all work ten times as slow.
func Race() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// A core has eight shares.
var shares = semaphore.NewWeighted(8 * int64(runtime.GOMAXPROCS(0)))

// Waits is t.Parallel for a test that mostly waits for timers, and so may share
// a core with seven of its kind, or with three under the race detector.
func Waits(t *testing.T) {
	if Race() {
		take(t, 2)
	} else {
		take(t, 1)
	}
}

// Works is t.Parallel for a test that keeps a core busy.
func Works(t *testing.T) { take(t, 6) }

func take(t *testing.T, n int64) {
	t.Parallel()
	if err := shares.Acquire(t.Context(), n); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { shares.Release(n) })
}
