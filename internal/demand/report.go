package demand

import (
	"fmt"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

// Report is the demand that one server saw, or after [Merge] that many did. It
// travels as msgpack, and should pass through Merge on arrival, which checks it.
// The zero Report is empty. Its methods do not change it.
type Report struct {
	// UpdateTouches and SearchTouches count by region over the Window, or as much
	// of it as was in Epoch.
	Epoch                        uint64
	UpdateTouches, SearchTouches []uint64

	// Earlier and Recent summarise the two halves of the Window on Axis, and
	// Records a census. Each may be nil.
	Axis                     record.Attr
	Earlier, Recent, Records *partition.Demand
}

func newReport(epoch uint64, regionCount int) Report {
	all := partition.NewTouches(regionCount)
	return Report{Epoch: epoch, UpdateTouches: all.Updates, SearchTouches: all.Searches}
}

func (r Report) touches() partition.Touches {
	return partition.Touches{Updates: r.UpdateTouches, Searches: r.SearchTouches}
}

// Census summarises a uniform sample of a home's records, which stands for
// total records. The Cuts of merged censuses balance the records.
func Census(axis record.Attr, sample []record.Record, total int) Report {
	var counted partition.Demand
	left := max(total, len(sample))
	for i, r := range sample {
		weight := left / (len(sample) - i)
		counted.Update(uint64(weight), appendPoint(nil, axis, r)...)
		left -= weight
	}
	records, _ := partition.Merge(&counted) // one Demand always fits
	return Report{Axis: axis, Records: records}
}

// Merge adds up reports. Counts made under an older map than the newest among
// them are left out. It fails if the others are not for regionCount regions, or
// if the summaries are on different axes.
func Merge(reports []Report, regionCount int) (Report, error) {
	sum := newReport(0, regionCount)
	for _, r := range reports {
		sum.Epoch = max(sum.Epoch, r.Epoch)
	}
	var earlier, recent, records []*partition.Demand
	for _, r := range reports {
		if r.Epoch == sum.Epoch {
			if err := sum.addCounts(r); err != nil {
				return Report{}, err
			}
		}
		if r.Earlier == nil && r.Recent == nil && r.Records == nil {
			continue
		}
		if len(recent) > 0 && r.Axis != sum.Axis {
			return Report{}, fmt.Errorf("demand reports are on different axes: attributes %d and %d", sum.Axis, r.Axis)
		}
		sum.Axis = r.Axis
		earlier, recent, records = append(earlier, r.Earlier), append(recent, r.Recent), append(records, r.Records)
	}
	if len(recent) == 0 {
		return sum, nil
	}
	var err error
	if sum.Earlier, err = partition.Merge(earlier...); err != nil {
		return Report{}, err
	}
	if sum.Recent, err = partition.Merge(recent...); err != nil {
		return Report{}, err
	}
	if sum.Records, err = partition.Merge(records...); err != nil {
		return Report{}, err
	}
	return sum, nil
}

func (r Report) addCounts(other Report) error {
	for _, counts := range [][]uint64{other.UpdateTouches, other.SearchTouches} {
		if len(counts) != 0 && len(counts) != len(r.UpdateTouches) {
			return fmt.Errorf("a demand report of epoch %d counts %d regions, not %d", other.Epoch, len(counts), len(r.UpdateTouches))
		}
	}
	r.touches().Add(other.touches())
	return nil
}

// Cuts returns k-1 sorted cuts that balance the demand of the whole Window. If
// that is too little to go by, they balance the records of a census, and if
// there are none of those either, ok is false.
func (r Report) Cuts(k int) (cuts []regions.Point, ok bool) {
	if window, err := partition.Merge(r.Earlier, r.Recent); err == nil && window.Enough(k) {
		return window.Cuts(k)
	}
	if r.Records == nil {
		return nil, false
	}
	return r.Records.Cuts(k)
}

// Drifted returns new cuts on v.Axis if the load under v.Map has become uneven
// and they would clearly help; [partition.Drifted] has the rule. A map that is
// not yet cut on the axis gives way as soon as there is demand to go by, since
// under it no search of that axis is local.
func (r Report) Drifted(v View) (cuts []regions.Point, ok bool) {
	if !v.HasAxis || r.Axis != v.Axis || r.Earlier == nil || r.Recent == nil {
		return nil, false
	}
	if axis, cut := v.Map.Axis(); !cut || axis != int(v.Axis) {
		return r.Cuts(v.Map.Regions())
	}
	return partition.Drifted(r.Recent.Touches(v.Map.Cuts()), r.Earlier, r.Recent)
}
