package partition

import (
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/gk"
	"github.com/parterre-kv/parterre/regions"
)

// Touches are summarised more finely than they are merged, which leaves a merge
// room to compress.
const (
	observedEpsilon = 0.0025
	mergedEpsilon   = 0.005
)

// Demand summarises where on one axis touches fell, to within half a percent of
// those of each kind. It counts up to 2⁵³ of each and ignores the rest.
//
// The zero Demand is empty. A Demand is not safe for concurrent use, except that
// one fresh from [Merge] or UnmarshalBinary may have many readers.
type Demand struct {
	updates, searches stream
}

// stream is the demand from one kind of operation.
type stream struct {
	points  gk.Summary[regions.Point] // zero until the first touch
	squares float64                   // Σ over the observed operations of (their touches)²
}

func newSummary(epsilon float64) gk.Summary[regions.Point] {
	s, err := gk.NewFunc(epsilon, regions.Compare)
	if err != nil {
		panic(err) // epsilon is one of the constants above
	}
	return *s
}

// Update observes an update, given its record's old and new point, or the only
// one if it creates or deletes. A record that stays put is touched once. The
// update stands for weight of its kind: 1 unless the caller samples.
func (d *Demand) Update(weight uint64, points ...regions.Point) {
	if len(points) == 2 && points[0] == points[1] {
		points = points[:1]
	}
	d.updates.observe(weight, points)
}

// Search observes one search, given the points of the records that it returned.
// Each stands for weight records: 1 unless the caller samples.
func (d *Demand) Search(weight uint64, returned ...regions.Point) {
	d.searches.observe(weight, returned)
}

func (s *stream) observe(weight uint64, points []regions.Point) {
	before := s.points.Count()
	if before == 0 && len(points) > 0 {
		s.points = newSummary(observedEpsilon)
	}
	for _, p := range points {
		_ = s.points.InsertWeighted(p, weight) // fails only when full
	}
	touches := float64(s.points.Count() - before)
	s.squares += touches * touches
}

// Merge returns the sum of demands on one axis, skipping any that is nil. They
// should cover the same stretch of time, or old touches outvote new ones.
func Merge(demands ...*Demand) (*Demand, error) {
	var updates, searches []*stream
	for _, d := range demands {
		if d != nil {
			updates, searches = append(updates, &d.updates), append(searches, &d.searches)
		}
	}
	var sum Demand
	if err := sum.updates.merge(updates); err != nil {
		return nil, fmt.Errorf("merge update touches: %w", err)
	}
	if err := sum.searches.merge(searches); err != nil {
		return nil, fmt.Errorf("merge search touches: %w", err)
	}
	return &sum, nil
}

func (s *stream) merge(parts []*stream) error {
	var summaries []*gk.Summary[regions.Point]
	for _, part := range parts {
		if part.points.Count() > 0 {
			summaries = append(summaries, &part.points)
			s.squares += part.squares
		}
	}
	s.points = newSummary(mergedEpsilon)
	return s.points.Merge(summaries...)
}

func (d *Demand) searchWeight(rho float64) float64 {
	return searchWeight(rho, d.updates.points.Count(), d.searches.points.Count())
}

// Touches estimates how the demand falls on the regions between sorted cuts. An
// update that was observed at two points counts twice even within one region,
// since a summary does not know which of its points belong together.
func (d *Demand) Touches(cuts []regions.Point) Touches {
	return Touches{Updates: d.updates.split(cuts), Searches: d.searches.split(cuts)}
}

func (s *stream) split(cuts []regions.Point) []uint64 {
	loads := make([]uint64, 0, len(cuts)+1)
	var below uint64
	for _, cut := range cuts {
		rank := s.points.Rank(cut)
		loads, below = append(loads, rank-below), rank
	}
	return append(loads, s.points.Count()-below)
}

// Cuts returns k-1 sorted cuts that share the demand evenly among k regions:
// the quantiles of update and search touches, weighted by ρ, or the fairest
// cuts there are when single points are too heavy for that. Cuts repeat when
// there are too few points to go round. It returns false if nothing was
// touched, or k is not from 1 to [regions.Slots].
func (d *Demand) Cuts(k int, rho float64) (cuts []regions.Point, ok bool) {
	points, below := d.distribution(d.searchWeight(rho))
	if len(points) == 0 || k < 1 || k > regions.Slots {
		return nil, false
	}
	for _, i := range evenEdges(below, k) {
		cuts = append(cuts, points[min(i, len(points)-1)])
	}
	return cuts, true
}

// UpdateQuantile returns the point below which a share phi of the update touches
// lie, or false if there are none.
func (d *Demand) UpdateQuantile(phi float64) (regions.Point, bool) {
	return d.updates.points.Quantile(phi)
}

// distribution returns the points that the summaries keep, in order, with the
// weighted share of the demand that lies below each, and then a final 1.
func (d *Demand) distribution(rho float64) (points []regions.Point, below []float64) {
	points = slices.AppendSeq(slices.Collect(d.updates.points.Values()), d.searches.points.Values())
	slices.SortFunc(points, regions.Compare)
	points = slices.Compact(points)
	for _, p := range points {
		below = append(below, rho*d.searches.shareBelow(p)+(1-rho)*d.updates.shareBelow(p))
	}
	return points, append(below, 1)
}

func (s *stream) shareBelow(p regions.Point) float64 {
	return float64(s.points.Rank(p)) / float64(max(1, s.points.Count()))
}
