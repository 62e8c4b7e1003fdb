package scheme

import (
	"cmp"
	"slices"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// mapPlacement places records as a server does under a map.
type mapPlacement struct {
	regions.Map
	axis int // 0 without cuts, when the map ignores values
}

func placementOf(m regions.Map) mapPlacement {
	axis, _ := m.Axis()
	return mapPlacement{m, axis}
}

func (m mapPlacement) Locate(hash uint64, values []float64) int {
	return m.Map.Locate(regions.Point{Value: string(valueOf(values[m.axis])), Hash: hash})
}

func (m mapPlacement) Overlap(ranges []workload.Range, read []int) []int {
	var span cql.Range
	if r, ok := workload.RangeOn(ranges, m.axis); ok {
		span = rangeOf(r)
	}
	first, last := m.Map.Overlap(string(span.Low), string(span.High))
	for region := first; region <= last; region++ {
		read = append(read, region)
	}
	return read
}

func valueOf(v float64) record.Value {
	if v == workload.Missing {
		return ""
	}
	return record.FloatValue(v)
}

// rangeOf is what BETWEEN compiles to.
func rangeOf(r workload.Range) cql.Range {
	return cql.Range{Attr: record.Attr(r.Attribute), Low: valueOf(r.Low), High: valueOf(r.High) + "\x00"}
}

func boxOf(ranges []workload.Range) cql.Box {
	box := cql.Box{Ranges: make([]cql.Range, len(ranges))}
	for i, r := range ranges {
		box.Ranges[i] = rangeOf(r)
	}
	slices.SortFunc(box.Ranges, func(a, b cql.Range) int { return cmp.Compare(a.Attr, b.Attr) })
	return box
}
