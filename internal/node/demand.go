package node

import (
	"maps"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/shard"
)

// tracker is what this server has seen of one collection's load.
type tracker struct {
	regions int
	meter   *demand.Meter
	sampler *demand.Sampler
}

type trackers struct {
	mu   sync.Mutex
	byID map[uint64]*tracker
}

func (t *trackers) find(id uint64) *tracker {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byID[id]
}

func (t *trackers) all() map[uint64]*tracker {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.byID)
}

// tracker returns a collection and its tracker, or nil for both if this server
// has yet to hear of it.
func (n *Node) tracker(id uint64) (*tracker, *meta.Collection) {
	c := n.Numbered(id)
	if c == nil {
		return nil, nil
	}
	t := &n.trackers
	t.mu.Lock()
	defer t.mu.Unlock()
	if k, old := c.Map.Regions(), t.byID[id]; old == nil || old.regions != k {
		maps.DeleteFunc(t.byID, func(id uint64, _ *tracker) bool { return n.Numbered(id) == nil })
		if t.byID == nil {
			t.byID = make(map[uint64]*tracker)
		}
		t.byID[id] = &tracker{k, demand.NewMeter(k), demand.NewSampler(rand.Uint64())}
	}
	return t.byID[id], c
}

// plans reports whether anyone will ask for samples. One region has no cuts.
func (t *tracker) plans() bool { return t.regions > 1 }

func (n *Node) noteUpdates(collection uint64, changes []record.Change) {
	t, c := n.tracker(collection)
	if t == nil || len(changes) == 0 {
		return
	}
	now := time.Now()
	if t.meter.Updated(now, c.Map, changes); t.plans() {
		t.sampler.Updated(now, changes)
	}
}

// NoteSearch counts a user's search, once however many regions it reads.
func (n *Node) NoteSearch(q *region.Query) {
	t, c := n.tracker(q.Collection)
	if t == nil || q.Internal {
		return
	}
	var boxes func() []cql.Box
	switch {
	case c.AxisName != "":
	case q.Filter.Filter != nil:
		boxes = q.Filter.Boxes
	default:
		boxes = func() []cql.Box { return nil }
	}
	now := time.Now()
	if t.meter.Asked(now); t.plans() {
		t.sampler.Asked(now, boxes)
	}
}

func (n *Node) noteAnswer(from int, req *region.Request, returned []record.Record) {
	t, _ := n.tracker(req.Query.Collection)
	if t == nil || req.Query.Internal {
		return
	}
	now := time.Now()
	if t.meter.Received(now, 1); len(returned) == 0 || req.Query.Map.Regions() != t.regions {
		return
	}
	if t.meter.Answered(now, req.Query.Map.Epoch(), from, len(returned)); t.plans() {
		t.sampler.Answered(now, returned)
	}
}

// noteMessages counts a message for each change that a replica applies.
func (n *Node) noteMessages(command shard.Command, out shard.Outcome) {
	received := func(collection uint64, messages int) {
		if t, _ := n.tracker(collection); t != nil && messages > 0 {
			t.meter.Received(time.Now(), messages)
		}
	}
	switch {
	case command.Write != nil:
		received(command.Write.Collection, len(out.Written.Changes))
	case command.Feed != nil:
		changes := make(map[uint64]int)
		for _, it := range command.Feed.Items {
			if it.Record != "" {
				changes[it.Collection]++
			}
		}
		for collection, count := range changes {
			received(collection, count)
		}
	}
}
