package demand

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

// Digest is the demand of one stretch of time, as one server saw it, or after
// [Merge] as all did. It travels as msgpack.
type Digest struct {
	Age               time.Duration // of its first operation
	Updates, Searches uint64        // operations
	Touches           *partition.Demand
	ByID              partition.Touches // as they would fall with no cuts
	Busiest           Busiest
	Filters           []Filter
	Rivals            []Rival // as in the Question
}

// Empty reports whether nothing happened.
func (d *Digest) Empty() bool { return d.Updates+d.Searches == 0 && len(d.Busiest.Returned) == 0 }

// Rho returns the share of the operations that were searches.
func (d *Digest) Rho() float64 { return partition.Rho(d.Updates, d.Searches) }

// Rival is the demand on an attribute that might be the axis.
type Rival struct {
	Touches *partition.Demand
	Steps   []Step
}

// Step is where an update found a record, and where it left it.
type Step struct{ From, To regions.Point }

// maxSteps tells the share that cross a cut to within a few percent.
const maxSteps = 512

var errMisfit = errors.New("a digest does not answer the question that was put")

// Merge adds up digests for k regions that answer one Question, be they of
// different servers or different times. There must be at least one.
func Merge(k int, digests ...Digest) (sum Digest, err error) {
	sum.ByID, sum.Rivals = partition.NewTouches(k), make([]Rival, len(digests[0].Rivals))
	var touches []*partition.Demand
	var busiest []Busiest
	for _, d := range digests {
		if len(d.ByID.Updates) != k || len(d.ByID.Searches) != k || len(d.Rivals) != len(sum.Rivals) {
			return Digest{}, errMisfit
		}
		sum.Age, sum.Updates, sum.Searches = max(sum.Age, d.Age), sum.Updates+d.Updates, sum.Searches+d.Searches
		sum.ByID.Add(d.ByID)
		touches, busiest = append(touches, d.Touches), append(busiest, d.Busiest)
	}
	for _, d := range digests {
		// Each server sends about as many, however busy it is.
		sum.Filters = appendSpaced(sum.Filters, d.Filters, int((d.Searches*filterSample+sum.Searches/2)/max(1, sum.Searches)))
	}
	sum.Busiest = mergeBusiest(busiest)
	if sum.Touches, err = partition.Merge(touches...); err != nil {
		return Digest{}, err
	}
	for r := range sum.Rivals {
		var steps []Step
		for i, d := range digests {
			touches[i], steps = d.Rivals[r].Touches, append(steps, d.Rivals[r].Steps...)
		}
		sum.Rivals[r].Steps = appendSpaced(nil, steps, maxSteps)
		if sum.Rivals[r].Touches, err = partition.Merge(touches...); err != nil {
			return Digest{}, err
		}
	}
	return sum, nil
}

// appendSpaced appends n of the items at even spaces: at least one, at most all.
func appendSpaced[T any](to, items []T, n int) []T {
	n = min(max(n, 1), len(items))
	for i := range n {
		to = append(to, items[i*len(items)/n])
	}
	return to
}

// Filter holds the range to which a search keeps each attribute that it
// restricts, in the order of the attributes.
type Filter []cql.Range

func filterAround(boxes []cql.Box) (around Filter) {
	if len(boxes) == 0 {
		return nil
	}
	around = slices.Clone(cql.Hull(boxes).Ranges)
	for i, r := range around {
		around[i].Low, around[i].High = clip(r.Low), clip(r.High)
	}
	return around
}

// Reads returns how many regions of m the search reads.
func (f Filter) Reads(m regions.Map) int {
	var span cql.Range
	axis, _ := m.Axis()
	if i := slices.IndexFunc(f, func(r cql.Range) bool { return int(r.Attr) == axis }); i >= 0 {
		span = f[i]
	}
	first, last := m.Overlap(string(span.Low), string(span.High))
	return max(1, last-first+1)
}

// Busiest lists the few ids that were most often updated, and returned.
type Busiest struct{ Updated, Returned []Tally }

// Tally is the touches of one id.
type Tally struct {
	ID      string
	Touches uint64
}

const busiestKept = 8

func topOf(touches map[string]uint64) []Tally {
	top := make([]Tally, 0, min(len(touches), busiestKept+1))
	for id, n := range touches {
		t := Tally{id, n}
		at, _ := slices.BinarySearchFunc(top, t, func(a, b Tally) int {
			if a.Touches != b.Touches {
				return cmp.Compare(b.Touches, a.Touches)
			}
			return strings.Compare(a.ID, b.ID)
		})
		top = slices.Insert(top, at, t)[:min(len(top)+1, busiestKept)]
	}
	for i := range top {
		top[i].ID = strings.Clone(top[i].ID) // it was part of a record
	}
	return top
}

func mergeBusiest(parts []Busiest) Busiest {
	updated, returned := make(map[string]uint64), make(map[string]uint64)
	for _, part := range parts {
		for _, t := range part.Updated {
			updated[t.ID] += t.Touches
		}
		for _, t := range part.Returned {
			returned[t.ID] += t.Touches
		}
	}
	return Busiest{topOf(updated), topOf(returned)}
}

// Hottest returns the id that drew the largest weighted share of the touches.
func (d *Digest) Hottest() (id string, share float64) {
	var updates, searches float64
	for region := range d.ByID.Updates {
		updates, searches = updates+float64(d.ByID.Updates[region]), searches+float64(d.ByID.Searches[region])
	}
	rho := d.Rho()
	if searches == 0 || updates == 0 {
		rho = min(searches, 1)
	}
	shares := make(map[string]float64)
	add := func(tallies []Tally, weight float64) {
		for _, t := range tallies {
			if shares[t.ID] += weight * float64(t.Touches); shares[t.ID] > share {
				id, share = t.ID, shares[t.ID]
			}
		}
	}
	add(d.Busiest.Updated, (1-rho)/max(1, updates))
	add(d.Busiest.Returned, rho/max(1, searches))
	return id, share
}
