package raftgroup

import (
	"fmt"
	"math/rand/v2"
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

// BenchmarkFailover times the gap in writes when the leader stops, and counts
// the elections that failed.
func BenchmarkFailover(b *testing.B) {
	for _, voters := range []string{"abc", "abcde"} {
		b.Run(fmt.Sprint("voters=", len(voters)), func(b *testing.B) {
			var (
				gaps   []time.Duration
				failed uint64
			)
			for b.Loop() {
				f := startFixture(b, voters, "", Config{})
				sleep(f.ctx, rand.N(defaultElectionTimeout/2)) // so that heartbeats drift apart
				old := f.replicas[f.put("k=v", f.ids...)]
				sleep(f.ctx, rand.N(defaultElectionTimeout/2))
				f.must(old.Close())
				stopped := time.Now()
				next := f.replicas[f.put("k=v", f.ids...)]
				gaps = append(gaps, time.Since(stopped))
				failed += next.raft.CurrentTerm() - old.raft.CurrentTerm() - 1
				for _, r := range f.replicas {
					f.must(r.Close())
				}
			}
			reportGaps(b, gaps)
			b.ReportMetric(float64(failed), "failed-elections")
		})
	}
}

// BenchmarkHandOver times the gap in writes when the leader hands over.
func BenchmarkHandOver(b *testing.B) {
	var gaps []time.Duration
	for b.Loop() {
		f := startFixture(b, "abc", "", Config{})
		old := f.replicas[f.put("k=v", f.ids...)]
		began := time.Now()
		f.must(old.HandOver(f.ctx))
		f.put("k=v", f.ids...)
		gaps = append(gaps, time.Since(began))
	}
	reportGaps(b, gaps)
}

func reportGaps(b *testing.B, gaps []time.Duration) {
	slices.Sort(gaps)
	b.ReportMetric(gaps[len(gaps)/2].Seconds(), "median-s")
	b.ReportMetric(gaps[len(gaps)-1].Seconds(), "worst-s")
}
