package demand

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// Window is how long demand counts as recent.
	Window = 5 * time.Second
	// Stretches is how many Windows a meter remembers.
	Stretches = 120

	windowBlocks = 10
)

// Counts is the load of a stretch of time.
type Counts struct {
	Updates, Searches uint64 // operations
	Messages          uint64
	Touches           partition.Touches
}

// Rho returns the share of the operations that were searches.
func (c Counts) Rho() float64 { return partition.Rho(c.Updates, c.Searches) }

// JFI returns the weighted JFI of the touches.
func (c Counts) JFI() float64 { return c.Touches.WeightedJFI(c.Rho()) }

func (c *Counts) add(other Counts) {
	c.Updates, c.Searches, c.Messages = c.Updates+other.Updates, c.Searches+other.Searches, c.Messages+other.Messages
	c.Touches.Add(other.Touches)
}

// Meter counts the load of one collection on one server. It is safe for
// concurrent use.
type Meter struct {
	mu            sync.Mutex
	epoch         uint64 // the newest seen
	recent, past  timeline
	totalMessages uint64
}

// NewMeter returns a meter for k regions that has counted nothing.
func NewMeter(k int) *Meter {
	return &Meter{
		recent: timeline{regions: k, span: Window / windowBlocks, keep: windowBlocks},
		past:   timeline{regions: k, span: Window, keep: Stretches},
	}
}

// Updated counts writes that this server's home has committed.
func (m *Meter) Updated(now time.Time, under regions.Map, changes []record.Change) {
	counts := Counts{Updates: uint64(len(changes)), Touches: partition.NewTouches(under.Regions())}
	locate := func(r record.Record) int {
		switch {
		case r == "":
			return partition.Nowhere
		case under.Regions() == 1:
			return 0
		}
		return feed.Locate(under, r, regions.Hash(r.ID()))
	}
	for _, change := range changes {
		counts.Touches.Update(locate(change.Old), locate(change.New))
	}
	m.count(now, under.Epoch(), func(c *Counts) { c.add(counts) })
}

// Asked counts a search, at the server that took the request.
func (m *Meter) Asked(now time.Time) { m.count(now, 0, func(c *Counts) { c.Searches++ }) }

// Answered counts the records that a region returned under the map of an epoch.
func (m *Meter) Answered(now time.Time, epoch uint64, region, returned int) {
	m.count(now, epoch, func(c *Counts) { c.Touches.Search(region, returned) })
}

// Received counts messages that this server had to handle.
func (m *Meter) Received(now time.Time, messages int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.recent.open(now).Messages += uint64(messages)
	m.totalMessages += uint64(messages)
}

// count adds to both timelines. Recent touches describe today's regions, so
// they start again with each map, and leave out a caller that lags behind it.
func (m *Meter) count(now time.Time, epoch uint64, add func(*Counts)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	add(m.past.open(now))
	if epoch > m.epoch {
		m.epoch = epoch
		for _, b := range m.recent.blocks {
			clear(b.Touches.Updates)
			clear(b.Touches.Searches)
		}
	}
	if epoch == m.epoch || epoch == 0 {
		add(m.recent.open(now))
	}
}

// Reading is what one meter shows, or after [Sum] what many do. It travels as
// msgpack.
type Reading struct {
	Now           Counts // over the Window; only the touches of one map
	TotalMessages uint64
	// Past is by age, in Windows: the first is still open.
	Past []Counts
}

// Read returns the counts, with recent touches if they fell under the map of
// the given epoch, and with the past if asked.
func (m *Meter) Read(now time.Time, epoch uint64, withPast bool) Reading {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := Reading{Now: Counts{Touches: partition.NewTouches(m.recent.regions)}, TotalMessages: m.totalMessages}
	for _, counts := range m.recent.byAge(now) {
		if epoch != m.epoch {
			counts.Touches = partition.Touches{}
		}
		r.Now.add(counts)
	}
	if withPast {
		r.Past = m.past.byAge(now)
	}
	return r
}

// Sum adds up the readings of a cluster of k regions.
func Sum(k int, readings ...Reading) (Reading, error) {
	sum := Reading{Now: Counts{Touches: partition.NewTouches(k)}}
	for _, r := range readings {
		for _, c := range append([]Counts{r.Now}, r.Past...) {
			if n := max(len(c.Touches.Updates), len(c.Touches.Searches)); n > k {
				return Reading{}, fmt.Errorf("a server counts touches in %d regions, not %d", n, k)
			}
		}
		sum.Now.add(r.Now)
		sum.TotalMessages += r.TotalMessages
		for age, counts := range r.Past {
			if age == len(sum.Past) {
				sum.Past = append(sum.Past, Counts{Touches: partition.NewTouches(k)})
			}
			sum.Past[age].add(counts)
		}
	}
	return sum, nil
}

// timeline keeps counts for the last few spans of the wall clock, so that those
// of different servers line up. A span in which nothing happened takes no room.
type timeline struct {
	regions int
	span    time.Duration
	keep    int64
	blocks  []block // oldest first
}

type block struct {
	tick int64 // in spans since 1970
	Counts
}

// advance forgets what is too old, and returns the open block's tick.
func (t *timeline) advance(now time.Time) int64 {
	tick := now.UnixMilli() / t.span.Milliseconds()
	if n := len(t.blocks); n > 0 {
		// A time a little in the past is a caller that waited for the lock. An
		// earlier one means that the clock was set back.
		switch behind := t.blocks[n-1].tick - tick; {
		case behind > 1:
			t.blocks = nil
		case behind >= 0:
			return tick + behind
		}
	}
	t.blocks = slices.DeleteFunc(t.blocks, func(b block) bool { return tick-b.tick >= t.keep })
	return tick
}

func (t *timeline) open(now time.Time) *Counts {
	if tick := t.advance(now); len(t.blocks) == 0 || t.blocks[len(t.blocks)-1].tick != tick {
		t.blocks = append(t.blocks, block{tick, Counts{Touches: partition.NewTouches(t.regions)}})
	}
	return &t.blocks[len(t.blocks)-1].Counts
}

// byAge returns copies of the counts, the open span's first.
func (t *timeline) byAge(now time.Time) []Counts {
	tick := t.advance(now)
	if len(t.blocks) == 0 {
		return nil
	}
	aged := make([]Counts, 1+tick-t.blocks[0].tick)
	for _, b := range t.blocks {
		aged[tick-b.tick].Touches = partition.NewTouches(t.regions)
		aged[tick-b.tick].add(b.Counts)
	}
	return aged
}
