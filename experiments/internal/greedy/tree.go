// Package greedy divides a value space as the Contextual Notification Service
// does: one split at a time, each the best of all that could be made.
//
// A split is a region, an attribute and a point. Every value that an operation
// gave that attribute in that region is tried, be it a record's old or new value
// or the bound of a search. The best split leaves the highest weighted JFI of
// operations by region. An update counts in its old and its new region, and a
// search once in each that it overlaps, whatever it finds there.
package greedy

import "github.com/parterre-kv/parterre/experiments/internal/workload"

// Tree lists splits in the order that they were made. Split i leaves the values
// below its point in its region, and makes the rest region i+1.
type Tree []Split

// Split cuts one region in two.
type Split struct {
	Region, Attribute int
	Point             float64
}

// Locate returns the region of a record with these values.
func (t Tree) Locate(_ uint64, values []float64) (region int) {
	for i, s := range t {
		if s.Region == region && values[s.Attribute] >= s.Point {
			region = i + 1
		}
	}
	return region
}

// Overlap appends the regions that a search overlaps.
func (t Tree) Overlap(ranges []workload.Range, read []int) []int {
	return t.descend(0, 0, ranges, read)
}

// descend follows a region through the splits from the given one on.
func (t Tree) descend(region, from int, ranges []workload.Range, read []int) []int {
	for i := from; i < len(t); i++ {
		s := t[i]
		if s.Region != region {
			continue
		}
		r, bounded := workload.RangeOn(ranges, s.Attribute)
		if !bounded || r.High >= s.Point {
			read = t.descend(i+1, i+1, ranges, read)
		}
		if bounded && r.Low >= s.Point {
			return read
		}
	}
	return append(read, region)
}
