package raftgroup

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

// share makes b.N calls from the given number of goroutines.
func share(b *testing.B, callers int, call func() error) {
	var (
		calls atomic.Int64
		tasks errgroup.Group
	)
	b.ResetTimer()
	for range callers {
		tasks.Go(func() (err error) {
			for err == nil && calls.Add(1) <= int64(b.N) {
				err = call()
			}
			return err
		})
	}
	if err := tasks.Wait(); err != nil {
		b.Fatal(err)
	}
	b.StopTimer()
}

func BenchmarkPropose(b *testing.B) {
	command := []byte("k=" + strings.Repeat("v", 98))
	for _, voters := range []string{"a", "abc"} {
		for _, callers := range []int{1, 64, 1024} {
			b.Run(fmt.Sprintf("voters=%d/callers=%d", len(voters), callers), func(b *testing.B) {
				f := startFixture(b, voters, "", Config{})
				leader := f.replicas[f.put("k=v", f.ids...)]
				share(b, callers, func() error {
					_, err := leader.Propose(f.ctx, command)
					return err
				})
			})
		}
	}
}

func BenchmarkRead(b *testing.B) {
	for _, on := range [][2]string{{"leader", "a"}, {"follower", "b"}, {"learner", "z"}} {
		for _, callers := range []int{1, 64} {
			b.Run(fmt.Sprintf("%s/callers=%d", on[0], callers), func(b *testing.B) {
				f := startFixture(b, "abc", "z", Config{ElectionTimeout: never})
				share(b, callers, func() error { return f.replicas[on[1]].Read(f.ctx) })
			})
		}
	}
}

func BenchmarkWriteThenReadOnLearner(b *testing.B) {
	f := startFixture(b, "abc", "z", Config{ElectionTimeout: never})
	for b.Loop() {
		f.put("k=v", "a")
		f.must(f.replicas["z"].Read(f.ctx))
	}
}

// BenchmarkFirstWrite times a new group from Open to its first write.
func BenchmarkFirstWrite(b *testing.B) {
	for _, voters := range []string{"a", "abc"} {
		b.Run(fmt.Sprint("voters=", len(voters)), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				f := newFixture(b, voters, "", Config{})
				b.StartTimer()
				for _, id := range f.ids {
					f.start(id)
				}
				f.put("k=v", f.ids...)
			}
		})
	}
}

// BenchmarkFailover times the gap in writes when the leader stops.
func BenchmarkFailover(b *testing.B) {
	var gaps []time.Duration
	for b.Loop() {
		f := startFixture(b, "abc", "", Config{})
		f.must(f.replicas[f.put("k=v", f.ids...)].Close())
		stopped := time.Now()
		f.put("k=v", f.ids...)
		gaps = append(gaps, time.Since(stopped))
	}
	slices.Sort(gaps)
	b.ReportMetric(gaps[len(gaps)/2].Seconds(), "median-s")
	b.ReportMetric(gaps[len(gaps)-1].Seconds(), "worst-s")
}
