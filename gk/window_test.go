package gk

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func checkWindow(t *testing.T, w *Window[float64], epsilon float64, size int, seen []float64) {
	t.Helper()
	last, s := seen[max(0, len(seen)-size):], w.Summary()
	if missing := len(last) - int(s.Count()); missing < 0 || float64(missing) >= epsilon*float64(size)/2 {
		t.Fatalf("ε=%v: the window covers %d of the last %d", epsilon, s.Count(), len(last))
	}
	newExact(last, nil).checkAnswers(t, s, epsilon*float64(len(last)))
	if blocks := len(w.blocks.blocks); float64(blocks) > 4/epsilon+1 {
		t.Fatalf("ε=%v: %d blocks", epsilon, blocks)
	}
	for _, block := range w.blocks.blocks {
		checkSpace(t, block)
	}
}

func TestWindowedStreams(t *testing.T) {
	forEachStream(t, func(t *testing.T, r *rand.Rand, epsilon float64, stream []float64) {
		size := 1 + r.IntN(len(stream)/2+1)
		w := must(NewWindow[float64](epsilon, size))
		for i, v := range stream {
			if succeed(t, w.Insert(v)); r.IntN(len(stream)) < 2 {
				checkWindow(t, w, epsilon, size, stream[:i+1])
			}
		}
		checkWindow(t, w, epsilon, size, stream)
	})
}

func TestWeightsSpanBlocks(t *testing.T) {
	const epsilon, size = 0.1, 1010
	r, w := rand.New(rand.NewPCG(1, 0)), must(NewWindow[float64](epsilon, size))
	var seen []float64
	for range 100 {
		v, weight := r.Float64(), 1+r.IntN(1<<r.IntN(12))
		succeed(t, w.InsertWeighted(v, uint64(weight)))
		seen = append(seen, slices.Repeat([]float64{v}, weight)...)
		checkWindow(t, w, epsilon, size, seen)
	}
	succeed(t, w.InsertWeighted(2, math.MaxUint64))
	checkWindow(t, w, epsilon, size, slices.Repeat([]float64{2}, size))
}

func TestBlocksThatTheCallerCloses(t *testing.T) {
	forEachStream(t, func(t *testing.T, r *rand.Rand, epsilon float64, stream []float64) {
		const keep = 4
		b, starts := must(NewBlocks[float64](epsilon, keep)), []int{0}
		for i, v := range stream {
			for r.IntN(len(stream)+20) < 10 { // sometimes twice, leaving a block empty
				b.CloseBlock()
				starts = append(starts, i)
			}
			succeed(t, b.Insert(v))
		}
		newExact(stream[starts[max(0, len(starts)-keep)]:], nil).check(t, b.Summary(), epsilon)
		for range keep {
			b.CloseBlock()
		}
		if n := b.Summary().Count(); n != 0 {
			t.Fatalf("%d observations outlived their blocks", n)
		}
	})
}

func TestWindowRefusals(t *testing.T) {
	w := must(NewWindow[float64](0.5, 1))
	succeed(t, w.Insert(1))
	if err := w.Insert(math.NaN()); !errors.Is(err, ErrNaN) || w.Summary().Count() != 1 {
		t.Errorf("NaN gave %v and left %d observations", err, w.Summary().Count())
	}

	b := must(NewBlocks[float64](0.1, 2))
	succeed(t, b.InsertWeighted(1, maxCount))
	b.CloseBlock()
	if err := b.Insert(2); !errors.Is(err, ErrFull) || b.Summary().Count() != maxCount {
		t.Errorf("blocks too full to merge gave %v", err)
	}
	b.CloseBlock()
	succeed(t, b.Insert(2))
}
