package gk

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/parterre-kv/parterre/internal/pack"
)

var summaryFormat = pack.Format{Name: "quantile summary", Version: 1}

type storedSummary[T any] struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Epsilon  float64
	Count    uint64
	Tuples   []storedTuple[T]
}

// storedTuple holds differences, which are shorter than ranks.
type storedTuple[T any] struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Value    T
	Weight   uint64
	Dropped  uint64 // g less Weight
	Delta    uint64
}

// MarshalBinary encodes the summary in a versioned format. Values are written
// as msgpack, so a struct must export its fields or be an
// [encoding.BinaryMarshaler].
func (s *Summary[T]) MarshalBinary() ([]byte, error) {
	stored := storedSummary[T]{Epsilon: s.epsilon, Count: s.count, Tuples: make([]storedTuple[T], s.Size())}
	var previous uint64
	for i, t := range s.tuples {
		stored.Tuples[i] = storedTuple[T]{Value: t.value, Weight: t.weight, Dropped: t.rmin - previous - t.weight, Delta: t.delta()}
		previous = t.rmin
	}
	// Not pack.Marshal, which panics on a type that msgpack cannot encode.
	var out bytes.Buffer
	enc, err := pack.NewEncoder(summaryFormat, &out)
	if err == nil {
		err = enc.Encode(&stored)
	}
	if err != nil {
		return nil, fmt.Errorf("gk: encode %s: %w", summaryFormat.Name, err)
	}
	return out.Bytes(), nil
}

// UnmarshalBinary replaces the contents and the ε of s, which must come from
// [New] or [NewFunc] because the order is not stored. It refuses a newer format
// and anything that is not a sound summary in that order, and then leaves s as
// it was. There is no checksum: damage that yields another sound summary passes.
func (s *Summary[T]) UnmarshalBinary(data []byte) error {
	if s.order.compare == nil {
		return errNoOrder
	}
	stored, err := pack.Unmarshal[storedSummary[T]](summaryFormat, data)
	if err != nil {
		return fmt.Errorf("gk: %w", err)
	}
	restored := Summary[T]{order: s.order, epsilon: stored.Epsilon, count: stored.Count}
	if err := restored.restore(stored.Tuples); err != nil {
		return fmt.Errorf("gk: %s is damaged: %w", summaryFormat.Name, err)
	}
	*s = restored
	return nil
}

// restore sets the tuples, checking all that queries and merges rely on.
func (s *Summary[T]) restore(stored []storedTuple[T]) error {
	if !validEpsilon(s.epsilon) || s.count > maxCount {
		return fmt.Errorf("epsilon %v or count %d is out of range", s.epsilon, s.count)
	}
	var last tuple[T]
	for i, st := range stored {
		t := tuple[T]{st.Value, st.Weight, last.rmin + st.Dropped + st.Weight, last.rmin + st.Dropped + st.Delta + 1}
		switch {
		case st.Weight == 0 || max(st.Weight, st.Dropped, st.Delta, t.rmin) > s.count:
			return fmt.Errorf("tuple %d does not fit a count of %d", i, s.count)
		case s.order.refuses(t.value):
			return fmt.Errorf("tuple %d is NaN", i)
		case i > 0 && (s.order.compare(last.value, t.value) >= 0 || t.rmax < last.rmax+last.weight):
			return fmt.Errorf("tuple %d is out of order", i)
		case t.rmax-last.rmin > s.maxGap():
			return fmt.Errorf("tuple %d breaks the error bound", i)
		case i == 0 && t.rmax != 1, i == len(stored)-1 && st.Delta != 0:
			return errors.New("its minimum or maximum is not exact")
		}
		s.tuples, last = append(s.tuples, t), t
	}
	if last.rmin != s.count {
		return fmt.Errorf("its tuples count %d observations, not %d", last.rmin, s.count)
	}
	return nil
}
