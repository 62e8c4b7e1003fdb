package demand

import (
	"cmp"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// A sampler holds fewer than so many changes, as many returned records, and
	// so many filters.
	heldSample   = 512
	filterSample = 16
	// The digests of a whole cluster rest on at most so many items of each kind,
	// so that a plan costs no more for having more servers.
	axisSample  = 2048
	rivalSample = 256
)

// Sampler keeps a sample of one collection's operations on one server, from one
// digest to the next. It is safe for concurrent use.
type Sampler struct {
	mu      sync.Mutex
	random  *rand.Rand
	hold    func(record.Record) record.Record // returns a record in a form that may be kept
	pending sample
}

type sample struct {
	began             time.Time // zero while there is nothing
	updates, searches uint64
	answers           int
	changes           reservoir[record.Change]
	returned          reservoir[hit]
	filters           reservoir[Filter]
}

// hit is a record that a search returned. Those of one answer are not
// independent evidence, so they stay together.
type hit struct {
	answer int
	record record.Record
}

// NewSampler returns an empty sampler. Samples need be fair, not secret.
func NewSampler(seed uint64) *Sampler {
	return &Sampler{random: rand.New(rand.NewPCG(seed, 0)), hold: outline}
}

// NewSharingSampler gives the digests of [NewSampler], but copies no record. It
// suits a simulation, whose records are small and hold no table's page in memory.
func NewSharingSampler(seed uint64) *Sampler {
	s := NewSampler(seed)
	s.hold = func(r record.Record) record.Record { return r }
	return s
}

func (s *Sampler) open(now time.Time) *sample {
	if s.pending.began.IsZero() {
		s.pending.began = now
	}
	return &s.pending
}

// Updated observes writes that this server's home has committed.
func (s *Sampler) Updated(now time.Time, changes []record.Change) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.open(now)
	p.updates += uint64(len(changes))
	p.changes.offer(len(changes), heldSample, s.random, func(i int) record.Change {
		return record.Change{Old: s.hold(changes[i].Old), New: s.hold(changes[i].New)}
	})
}

// Asked observes a search, at the server that took the request. Its boxes matter
// only to the choice of an axis, and are nil where that is settled.
func (s *Sampler) Asked(now time.Time, boxes func() []cql.Box) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.open(now)
	p.searches++
	if boxes != nil {
		p.filters.offer(1, filterSample, s.random, func(int) Filter { return filterAround(boxes()) })
	}
}

// Answered observes what this server's region returned to a search.
func (s *Sampler) Answered(now time.Time, returned []record.Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.open(now)
	p.answers++
	p.returned.offer(len(returned), heldSample, s.random, func(i int) hit { return hit{p.answers, s.hold(returned[i])} })
}

// Waiting reports whether there is anything to digest.
func (s *Sampler) Waiting() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.pending.began.IsZero()
}

// CensusSize is how many records in all make the census that a Question asks for.
const CensusSize = 1024

// Question says what a digest is to tell.
type Question struct {
	Map  regions.Map
	Axis record.Attr
	// Servers is how many are asked.
	Servers int
	// Rivals are the attributes on trial as the axis.
	Rivals []record.Attr
	// Census asks for records to stand in for touches on the rivals.
	Census bool
	// Within is how old a sample may be. One that other servers' digests have
	// left behind would outvote them, so it is dropped.
	Within time.Duration
}

// Digest empties the sampler into a digest. census is what q.Census asks for.
func (s *Sampler) Digest(now time.Time, q Question, census []record.Record) Digest {
	s.mu.Lock()
	taken, random := s.pending, rand.New(rand.NewPCG(s.random.Uint64(), 0))
	s.pending = sample{}
	s.mu.Unlock()

	var d Digest
	if age := now.Sub(taken.began); age <= q.Within {
		d.Age = age
	} else {
		taken = sample{}
	}
	d.Updates, d.Searches, d.Filters = taken.updates, taken.searches, taken.filters.items
	thin := func(total int) {
		// Only the groups' leaders see changes.
		taken.changes.thin(max(2, total/q.Map.Regions()), random)
		taken.returned.thin(max(2, total/max(1, q.Servers)), random)
	}
	thin(axisSample)
	d.Touches, d.ByID = taken.summarise(q.Axis, q.Map), taken.byID(q.Map.Regions())

	thin(rivalSample)
	d.Busiest = taken.busiest()
	for _, axis := range q.Rivals {
		rival := Rival{Touches: taken.summarise(axis, regions.Map{})}
		if len(census) > 0 {
			rival.Touches = Census(axis, census, len(census))
		}
		for _, c := range taken.changes.items {
			if c.Old != "" && c.New != "" {
				rival.Steps = append(rival.Steps, Step{pointOf(axis, c.Old), pointOf(axis, c.New)})
			}
		}
		d.Rivals = append(d.Rivals, rival)
	}
	return d
}

// summarise returns the touches on an axis. If m cuts it, an update within one
// of its regions is one touch, as it is for the region.
func (s *sample) summarise(axis record.Attr, m regions.Map) *partition.Demand {
	var d partition.Demand
	points := make([]regions.Point, 0, max(2, len(s.returned.items)))
	cutAxis, cut := m.Axis()
	for _, c := range s.changes.items {
		points = points[:0]
		for _, r := range [...]record.Record{c.New, c.Old} {
			if r != "" {
				points = append(points, pointOf(axis, r))
			}
		}
		if len(points) == 2 && cut && cutAxis == int(axis) && m.Locate(points[0]) == m.Locate(points[1]) {
			points = points[:1]
		}
		d.Update(uint64(s.changes.stride), points...)
	}
	points = points[:0]
	for i, h := range s.returned.items {
		points = append(points, pointOf(axis, h.record))
		if i+1 == len(s.returned.items) || s.returned.items[i+1].answer != h.answer {
			d.Search(uint64(s.returned.stride), points...)
			points = points[:0]
		}
	}
	return &d
}

// byID returns how the touches would fall on k regions with no cuts.
func (s *sample) byID(k int) partition.Touches {
	touches := partition.NewTouches(k)
	home := func(id string) int { return regions.Home(regions.Slot(regions.Hash(id)), k) }
	for _, c := range s.changes.items {
		touches.Updates[home(idOf(c))] += uint64(s.changes.stride)
	}
	for _, h := range s.returned.items {
		touches.Search(home(h.record.ID()), s.returned.stride)
	}
	return touches
}

func (s *sample) busiest() Busiest {
	updated, returned := make(map[string]uint64, len(s.changes.items)), make(map[string]uint64)
	for _, c := range s.changes.items {
		updated[idOf(c)] += uint64(s.changes.stride)
	}
	for _, h := range s.returned.items {
		returned[h.record.ID()] += uint64(s.returned.stride)
	}
	return Busiest{topOf(updated), topOf(returned)}
}

func idOf(c record.Change) string { return cmp.Or(c.New, c.Old).ID() }

// Census summarises a uniform sample of a home's records, which stands for
// total records. The cuts of merged censuses balance the records.
func Census(axis record.Attr, sample []record.Record, total int) *partition.Demand {
	var counted partition.Demand
	left := max(total, len(sample))
	for i, r := range sample {
		weight := left / (len(sample) - i)
		counted.Update(uint64(weight), pointOf(axis, r))
		left -= weight
	}
	return &counted
}
