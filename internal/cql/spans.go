package cql

import (
	"cmp"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

// span holds the values v with low <= v < high.
type span struct{ low, high record.Value }

// top is above every value, as the missing value is below all others.
const top record.Value = "\xff"

// floor is above the missing value, and not above any value of type t.
func floor(t record.Type) record.Value { return record.Value(rune(t)) }

func point(v record.Value) span { return span{v, v + "\x00"} }

func (s span) rangeOf(attr record.Attr) Range {
	if s.high == top {
		return Range{Attr: attr, Low: s.low}
	}
	return Range{attr, s.low, s.high}
}

// spans are in order, are not empty, and do not touch.
type spans []span

// unite returns the union of parts, reusing their memory.
func unite(parts []span) spans {
	slices.SortFunc(parts, func(a, b span) int { return cmp.Compare(a.low, b.low) })
	united := parts[:0]
	for _, part := range parts {
		switch last := len(united) - 1; {
		case part.low >= part.high:
		case last >= 0 && part.low <= united[last].high:
			united[last].high = max(united[last].high, part.high)
		default:
			united = append(united, part)
		}
	}
	return united
}

// complement returns every value that s lacks, the missing one included.
func (s spans) complement() spans {
	gaps := make(spans, 0, len(s)+1)
	var from record.Value
	for _, next := range s {
		if from < next.low {
			gaps = append(gaps, span{from, next.low})
		}
		from = next.high
	}
	if from < top {
		gaps = append(gaps, span{from, top})
	}
	return gaps
}

func unionOf(sets []spans) spans { return unite(slices.Concat(sets...)) }

// intersectionOf sorts once. Intersecting two at a time would be quadratic for
// x <> 1 AND x <> 2 AND ….
func intersectionOf(sets []spans) spans {
	if a, b := sets[0], sets[len(sets)-1]; len(sets) == 2 && len(a) == 1 && len(b) == 1 {
		return unite([]span{{max(a[0].low, b[0].low), min(a[0].high, b[0].high)}})
	}
	var gaps []span
	for _, s := range sets {
		gaps = append(gaps, s.complement()...)
	}
	return unite(gaps).complement()
}

func (s spans) contain(v record.Value) bool {
	for len(s) > 1 {
		if half := len(s) / 2; v < s[half].low {
			s = s[:half]
		} else {
			s = s[half:]
		}
	}
	return len(s) == 1 && s[0].low <= v && v < s[0].high
}
