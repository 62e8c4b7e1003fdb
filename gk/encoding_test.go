package gk

import (
	"encoding/hex"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/pack"
)

func TestVersion1StaysReadable(t *testing.T) {
	// ε 0.25, count 8, and (value, weight, dropped, Δ) for each of three tuples.
	const stored = "01" + "93cb3fd0000000000000" + "08" + "93" + "9401010000" + "940a030101" + "940c010200"
	s := must(New[int](0))
	succeed(t, s.UnmarshalBinary(must(hex.DecodeString(stored))))
	if want := []tuple[int]{{1, 1, 1, 1}, {10, 3, 5, 4}, {12, 1, 8, 8}}; !slices.Equal(s.tuples, want) {
		t.Errorf("read %v, want %v", s.tuples, want)
	}
	if got := hex.EncodeToString(must(s.MarshalBinary())); got != stored {
		t.Errorf("wrote %s, want %s", got, stored)
	}
}

func TestDamageIsRefused(t *testing.T) {
	type stored = storedSummary[float64]
	for _, c := range []struct {
		want   string
		damage func(*stored)
	}{
		{"out of range", func(s *stored) { s.Epsilon = math.NaN() }},
		{"out of range", func(s *stored) { s.Count = math.MaxUint64 }},
		{"does not fit", func(s *stored) { s.Tuples[1].Weight = 0 }},
		{"does not fit", func(s *stored) { s.Tuples[1].Dropped = math.MaxUint64 }},
		{"is NaN", func(s *stored) { s.Tuples[0].Value = math.NaN() }},
		{"out of order", func(s *stored) { s.Tuples[1].Value = 1 }},
		{"out of order", func(s *stored) { s.Tuples[2].Delta = 1 }},
		{"error bound", func(s *stored) { s.Tuples[1].Delta = 3 }},
		{"not exact", func(s *stored) { s.Tuples[0].Dropped = 1 }},
		{"not exact", func(s *stored) { s.Tuples[3].Delta = 1 }},
		{"not 4", func(s *stored) { s.Tuples = s.Tuples[:3] }},
	} {
		damaged := stored{Epsilon: 0.25, Count: 4}
		for v := range 4 {
			damaged.Tuples = append(damaged.Tuples, storedTuple[float64]{Value: float64(v + 1), Weight: 1})
		}
		c.damage(&damaged)
		s := summarise(t, 0.1, 42)
		if err := s.UnmarshalBinary(pack.Marshal(summaryFormat, &damaged)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want %q", damaged, err, c.want)
		}
		newExact([]float64{42}, nil).check(t, s, 0.1)
	}
}

func TestShortAndNewerDataAreRefused(t *testing.T) {
	s := summarise(t, 0.1, 1, 2, 3)
	data := must(s.MarshalBinary())
	for n := range data {
		if s.UnmarshalBinary(data[:n]) == nil {
			t.Errorf("%d of %d bytes were accepted", n, len(data))
		}
	}
	data[0]++
	if err := s.UnmarshalBinary(data); !errors.Is(err, pack.ErrNewerFormat) {
		t.Errorf("a newer format gave %v", err)
	}
}

func TestUnencodableValuesAreAnError(t *testing.T) {
	s := must(NewFunc(0.1, func(a, b chan int) int { return cap(a) - cap(b) }))
	succeed(t, s.Insert(make(chan int)))
	if _, err := s.MarshalBinary(); err == nil {
		t.Error("a channel was encoded")
	}
}

// Whatever is accepted must stay sound through merges and inserts.
func FuzzUnmarshalBinary(f *testing.F) {
	f.Add(must(summarise(f, 0.25, 12, 10, 11, 10, 1, 10, 11, 9).MarshalBinary()))
	f.Add(must(summarise(f, 0.1).MarshalBinary()))
	f.Fuzz(func(t *testing.T, data []byte) {
		s := summarise(t, 0)
		if s.UnmarshalBinary(data) != nil || s.Count() > maxCount/4 {
			return
		}
		succeed(t, s.Merge(s, summarise(t, 0, 10.5, 3)))
		succeed(t, s.Insert(10))
		if restored := roundTrip(t, s); !slices.Equal(restored.tuples, s.tuples) {
			t.Fatalf("%v came back as %v", s.tuples, restored.tuples)
		}
	})
}
