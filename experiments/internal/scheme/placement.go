package scheme

import (
	"sort"

	"github.com/parterre-kv/parterre/experiments/internal/workload"
)

// Placement divides records among regions. It must not change while in use.
type Placement interface {
	// Locate returns the region of the record with this hash of its id and
	// these values.
	Locate(hash uint64, values []float64) int
	// Overlap appends to read, once each, the regions that a search must ask.
	Overlap(ranges []workload.Range, read []int) []int
}

// axisCuts cuts one attribute, as the paper does: by value alone, so equal values
// stay together. A value on a cut belongs to the region above.
type axisCuts struct {
	axis int
	cuts []float64
}

func equalWidths(axis, k int) axisCuts {
	cuts := make([]float64, k-1)
	for i := range cuts {
		cuts[i] = float64(i+1) / float64(k)
	}
	return axisCuts{axis, cuts}
}

func (c axisCuts) Locate(_ uint64, values []float64) int { return c.regionAt(values[c.axis]) }

func (c axisCuts) regionAt(v float64) int {
	return sort.Search(len(c.cuts), func(i int) bool { return c.cuts[i] > v })
}

func (c axisCuts) Overlap(ranges []workload.Range, read []int) []int {
	first, last := c.span(ranges)
	for region := first; region <= last; region++ {
		read = append(read, region)
	}
	return read
}

// span returns the first and last region that a search overlaps.
func (c axisCuts) span(ranges []workload.Range) (first, last int) {
	if r, ok := workload.RangeOn(ranges, c.axis); ok {
		return c.regionAt(r.Low), c.regionAt(r.High)
	}
	return 0, len(c.cuts)
}
