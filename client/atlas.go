package client

import (
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// maxCharts bounds the atlas. A cluster has no more collections than this.
const maxCharts = 1024

// atlas knows where the regions of collections lie, so that a search can go to a
// server that holds its region. Like the router, it learns in the background.
type atlas struct {
	router *router

	mu     sync.Mutex
	charts map[string]*chart // by collection
}

type chart struct {
	described api.Collection // as far as is known
	asked     time.Time
	pause     time.Duration // before asking again; it grows while nothing changes
	asking    bool
}

// span is a range in which a filter's matches lie, or a point that they are near.
type span struct {
	attr      string // empty for a coordinate of the position
	latitude  bool
	low, high record.Value
}

// regionOf returns the one region that a search with the given spans needs, or noGroup.
func (a *atlas) regionOf(collection string, spans []span) int {
	a.mu.Lock()
	defer a.mu.Unlock()
	if c := a.charts[collection]; c != nil {
		for _, s := range spans {
			if s.isAxisOf(&c.described) {
				if group := groupAt(&c.described, s.low); group == groupAt(&c.described, s.high) {
					return group
				}
			}
		}
	}
	return noGroup
}

func (s *span) isAxisOf(c *api.Collection) bool {
	switch {
	case s.attr != "" || c.Position == nil:
		return s.attr == c.Axis
	case s.latitude:
		return c.Position.Lat == c.Axis
	}
	return c.Position.Lon == c.Axis
}

func groupAt(c *api.Collection, v record.Value) int {
	for i, region := range c.Regions {
		bounds, isCut := region.Bounds[c.Axis]
		if !isCut {
			break
		}
		high := bounds[1].Value
		if i == len(c.Regions)-1 || high != "" && below(v, high) {
			return region.Group
		}
	}
	return noGroup
}

// below need only be right for values that the axis can be compared with.
func below(v, bound record.Value) bool {
	x, isNumber := v.Number()
	if y, ok := bound.Number(); ok && isNumber {
		return x < y
	}
	return v < bound
}

// check is told which regions a search with spans has read. If that shows the
// chart to be missing or out of date, the collection is described again.
func (a *atlas) check(c *Collection, expected int, read []int) {
	if expected == noGroup && len(read) != 1 || slices.Contains(read, expected) || !a.router.hasGroups() {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	known := a.charts[c.name]
	if known == nil {
		if a.charts == nil || len(a.charts) == maxCharts {
			a.charts = make(map[string]*chart)
		}
		known = new(chart)
		a.charts[c.name] = known
	}
	if known.asking || time.Since(known.asked) < known.pause {
		return
	}
	known.asking = true
	a.router.inBackground(func() {
		described, ok := fetch[api.Collection](a.router, a.router.fallback(), c.request(http.MethodGet))
		a.mu.Lock()
		defer a.mu.Unlock()
		if ok && described.Epoch != known.described.Epoch {
			known.described, known.pause = described, 0
		}
		known.asked, known.asking = time.Now(), false
		known.pause = min(max(2*known.pause, a.router.limits.refreshTroubled), a.router.limits.refresh)
	})
}
