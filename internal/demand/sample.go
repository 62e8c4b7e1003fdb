package demand

import (
	"iter"
	"math/rand/v2"
	"strings"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// sampleBudget is how many items of a block are all observed. Of n items in
	// all, about sampleBudget·(1+ln(n/sampleBudget)) are, in batches of any size.
	sampleBudget = 512
	// maxText is how many bytes of a string a summary keeps.
	maxText = 64
)

// sampler thins out the items of one block as they grow in number.
type sampler struct{ offered int }

// stride returns one in how many of the next n items to observe.
func (s *sampler) stride(n int) int {
	s.offered += n
	return 1 + max(0, s.offered-1)/sampleBudget
}

// sample yields each item with a chance of one in stride. It draws afresh from
// each run of stride items, so it favours no position and follows no period.
func sample[T any](items []T, stride int, random *rand.Rand) iter.Seq[T] {
	return func(yield func(T) bool) {
		for start := 0; start < len(items); start += stride {
			if i := start + random.IntN(stride); i < len(items) && !yield(items[i]) {
				return
			}
		}
	}
}

func pointOf(axis record.Attr, r record.Record) regions.Point {
	return regions.Point{Value: string(r.Get(axis)), Hash: regions.Hash(r.ID())}
}

// appendPoint appends the point of r, if it is a record, in a form that a
// summary may keep: short, and sharing no memory with r.
func appendPoint(points []regions.Point, axis record.Attr, r record.Record) []regions.Point {
	if r == "" {
		return points
	}
	p := pointOf(axis, r)
	if end := 1 + maxText; len(p.Value) > end && record.Value(p.Value).Type() == record.String {
		for !utf8.RuneStart(p.Value[end]) { // stops at the type byte, if not before
			end--
		}
		p.Value = p.Value[:max(1, end)]
	}
	p.Value = strings.Clone(p.Value)
	return append(points, p)
}
