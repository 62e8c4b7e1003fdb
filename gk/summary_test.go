package gk

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestWholeStreams(t *testing.T) {
	forEachStream(t, func(t *testing.T, _ *rand.Rand, epsilon float64, stream []float64) {
		newExact(stream, nil).check(t, summarise(t, epsilon, stream...), epsilon)
	})
}

func TestQueriesBetweenInserts(t *testing.T) {
	forEachStream(t, func(t *testing.T, r *rand.Rand, epsilon float64, stream []float64) {
		stream = stream[:min(len(stream), 3000)]
		s := summarise(t, epsilon)
		for _, v := range stream {
			if succeed(t, s.Insert(v)); r.IntN(3) == 0 {
				checkSpace(t, s)
			}
		}
		newExact(stream, nil).check(t, s, epsilon)
	})
}

func TestWeightedStreams(t *testing.T) {
	forEachStream(t, func(t *testing.T, r *rand.Rand, epsilon float64, stream []float64) {
		s, weights := summarise(t, epsilon), make([]uint64, len(stream))
		for i, v := range stream {
			weights[i] = uint64(1 / math.Pow(1-r.Float64(), 1.1)) // now and then, more than all before it
			succeed(t, s.InsertWeighted(v, weights[i]))
		}
		newExact(stream, weights).check(t, s, epsilon)
	})
}

func TestMergedStreams(t *testing.T) {
	forEachStream(t, func(t *testing.T, r *rand.Rand, epsilon float64, stream []float64) {
		var parts []*Summary[float64]
		sizes := 0
		for rest := stream; len(rest) > 0; {
			n := min(len(rest), r.IntN(len(stream)/8+2))
			parts, rest = append(parts, summarise(t, epsilon, rest[:n]...)), rest[n:]
			sizes += parts[len(parts)-1].Size()
		}
		truth := newExact(stream, nil)

		atOnce, coarser := summarise(t, 0), summarise(t, 1.5*epsilon)
		succeed(t, atOnce.Merge(parts...))
		succeed(t, coarser.Merge(parts...))
		truth.check(t, atOnce, epsilon)
		truth.check(t, coarser, 1.5*epsilon)

		for len(parts) > 1 { // in pairs, as a random tree
			last := len(parts) - 1
			succeed(t, parts[r.IntN(last)].Merge(parts[last]))
			parts = parts[:last]
		}
		truth.check(t, parts[0], epsilon)
		if size := max(atOnce.Size(), coarser.Size(), parts[0].Size()); size > sizes {
			t.Fatalf("a merge has %d tuples, and its parts had %d", size, sizes)
		}
	})
}

func TestMergeWithItself(t *testing.T) {
	s := summarise(t, 0.1, 3, 1, 2)
	succeed(t, s.Merge(s, s))
	newExact([]float64{1, 2, 3}, []uint64{3, 3, 3}).check(t, s, 0.1)
}

func TestEpsilonZeroIsExact(t *testing.T) {
	stream := []float64{5, math.Inf(1), 3, 3, math.Inf(-1), 9, 5, 5}
	s := summarise(t, 0, stream...)
	truth := newExact(stream, nil)
	if got := slices.Collect(s.Values()); !slices.Equal(got, truth.values) {
		t.Errorf("Values = %v, want %v", got, truth.values)
	}
	truth.checkAnswers(t, s, 0)
}

func TestNoAnswer(t *testing.T) {
	empty := summarise(t, 0.1)
	succeed(t, empty.InsertWeighted(4, 0))
	if v, ok := empty.Quantile(0.5); ok || empty.Rank(5) != 0 || roundTrip(t, empty).Size() != 0 {
		t.Errorf("an empty summary has median %v, %v and rank %d", v, ok, empty.Rank(5))
	}
	s := summarise(t, 0.1, 1, 2, 3)
	for _, phi := range []float64{-0.1, 1.1, math.NaN()} {
		if v, ok := s.Quantile(phi); ok {
			t.Errorf("Quantile(%v) = %v", phi, v)
		}
	}
	if rank := s.Rank(math.NaN()); rank != 0 {
		t.Errorf("Rank(NaN) = %d", rank)
	}
}

func TestRefusalsChangeNothing(t *testing.T) {
	s, full := summarise(t, 0.1, 1, 2), summarise(t, 0.5)
	succeed(t, full.InsertWeighted(9, maxCount))
	for name, c := range map[string]struct{ got, want error }{
		"NaN":           {s.Insert(math.NaN()), ErrNaN},
		"heavy insert":  {s.InsertWeighted(3, math.MaxUint64), ErrFull},
		"heavy merge":   {s.Merge(summarise(t, 0.2, 5), full), ErrFull},
		"one more":      {full.Insert(1), ErrFull},
		"zero, insert":  {new(Summary[int]).Insert(1), errNoOrder},
		"zero, merge":   {new(Summary[float64]).Merge(s), errNoOrder},
		"zero, restore": {new(Summary[float64]).UnmarshalBinary(must(s.MarshalBinary())), errNoOrder},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
	newExact([]float64{1, 2}, nil).check(t, s, 0.1)
}

func TestBadSettings(t *testing.T) {
	refused := func(_ any, err error) bool { return err != nil }
	for _, epsilon := range []float64{-0.01, 1, math.NaN(), math.Inf(1)} {
		if !refused(New[int](epsilon)) || !refused(NewBlocks[int](epsilon, 2)) || !refused(NewWindow[int](epsilon, 2)) {
			t.Errorf("ε = %v was accepted", epsilon)
		}
	}
	if !refused(NewFunc[int](0.1, nil)) || !refused(NewBlocksFunc[int](0.1, 2, nil)) || !refused(NewWindowFunc[int](0.1, 2, nil)) {
		t.Error("a nil compare function was accepted")
	}
	if !refused(NewBlocks[int](0.1, 0)) || !refused(NewWindow[int](0.1, 0)) {
		t.Error("a window of nothing was accepted")
	}
}

func BenchmarkInsert(b *testing.B) {
	for _, name := range []string{"sorted", "random", "heavy-tailed", "closing in"} {
		b.Run(name, func(b *testing.B) {
			r, s := rand.New(rand.NewPCG(1, 0)), summarise(b, 0.001)
			for i := 0; b.Loop(); i++ {
				succeed(b, s.Insert(shapes[name](r, i, 1<<30)))
			}
			b.ReportMetric(float64(s.Size()), "tuples")
		})
	}
}

func TestExactPercentilesAreNotRoundedUp(t *testing.T) {
	s := summarise(t, 0)
	for v := 1.0; v <= 100; v++ {
		succeed(t, s.Insert(v))
	}
	for want := 1.0; want <= 100; want++ {
		if got, _ := s.Quantile(want / 100); got != want {
			t.Errorf("quantile %v of 1 to 100 is %v", want/100, got)
		}
	}
}
