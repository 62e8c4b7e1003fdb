package node

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/regions"
)

const (
	// maxCaptures bounds the audits that a replica keeps, each a view of its records.
	maxCaptures = 2
	// captureWithin is how long a replica is given to reach an audit.
	captureWithin = 10 * time.Second
)

// captures is what a replica held at its last audits.
type captures struct {
	mu    sync.Mutex
	kept  []*shard.Capture
	idle  int // sweeps since the last came
	grown signal
}

func (cs *captures) keep(c *shard.Capture) {
	defer cs.grown.fire()
	cs.mu.Lock()
	defer cs.mu.Unlock()
	cs.kept, cs.idle = append(slices.Clone(cs.kept[max(0, len(cs.kept)+1-maxCaptures):]), c), 0
}

func (cs *captures) find(audit uint64) *shard.Capture {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	// The first, since an audit that was repeated is captured again.
	if i := slices.IndexFunc(cs.kept, func(c *shard.Capture) bool { return c.Audit == audit }); i >= 0 {
		return cs.kept[i]
	}
	return nil
}

func (cs *captures) sweep() {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.idle++; cs.idle > 3 {
		cs.kept = nil
	}
}

type tallyRequest struct {
	Audit uint64
	Home  int
	Slots layout.Slots
}

// sum stands for a set of records, in any order.
type sum struct {
	Records int
	Hash    uint64
}

func (s *sum) add(r record.Record) {
	s.Records, s.Hash = s.Records+1, s.Hash+xxhash.Sum64String(string(r))
}

// tally is one replica's side of an audit, by collection.
type tally struct {
	Region map[uint64]sum // what it holds from the audited home

	// From the audited home alone:
	Position uint64
	Owed     map[uint64][]sum // what each region should hold
	Strays   int              // records whose slots are another home's
	Moving   bool
}

var errNoCapture = errors.New("its replica has not come as far as the check")

func (h *host) serveTally(ctx context.Context, req *tallyRequest) *response {
	ctx, cancel := context.WithTimeout(ctx, captureWithin)
	defer cancel()
	var c *shard.Capture
	if h.n.until(ctx, &h.captures.grown, func() bool { c = h.captures.find(req.Audit); return c != nil }) != nil {
		return fail(errNoCapture, false)
	}
	return &response{Tally: tallyOf(c, req)}
}

func tallyOf(c *shard.Capture, req *tallyRequest) *tally {
	t := &tally{Region: make(map[uint64]sum), Position: c.Position, Owed: make(map[uint64][]sum), Moving: c.Slots.After(req.Slots)}
	for collection, records := range c.Region {
		var s sum
		for r := range records.All() {
			if req.Slots.HomeOf(r.ID()) == req.Home {
				s.add(r)
			}
		}
		t.Region[collection] = s
	}
	for _, held := range c.Home {
		if t.Moving = t.Moving || held.Moving; t.Moving {
			break
		}
		owed := make([]sum, held.Map.Regions())
		for r := range held.Records.All() {
			if req.Slots.HomeOf(r.ID()) != req.Home {
				t.Strays++
			}
			owed[feed.Locate(held.Map, r, regions.Hash(r.ID()))].add(r)
		}
		t.Owed[held.Collection] = owed
	}
	return t
}
