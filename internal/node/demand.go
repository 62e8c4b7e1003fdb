package node

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/shard"
)

const (
	surveyWithin = time.Second
	censusSample = 20_000 // records from each home
)

// trackers holds this server's recent touches, by collection.
type trackers struct {
	mu   sync.Mutex
	byID map[uint64]*demand.Tracker
}

func (t *trackers) find(id uint64) *demand.Tracker {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byID[id]
}

// tracker returns a collection's tracker and how it is to place records, or
// nil if this server has yet to hear of the collection.
func (n *Node) tracker(id uint64) (*demand.Tracker, demand.View) {
	c := n.Numbered(id)
	if c == nil {
		return nil, demand.View{}
	}
	t := &n.trackers
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byID[id] == nil {
		maps.DeleteFunc(t.byID, func(id uint64, _ *demand.Tracker) bool { return n.Numbered(id) == nil })
		if t.byID == nil {
			t.byID = make(map[uint64]*demand.Tracker)
		}
		t.byID[id] = demand.NewTracker()
	}
	return t.byID[id], viewOf(c)
}

func viewOf(c *meta.Collection) demand.View {
	axis, ok := c.Axis()
	return demand.View{Map: c.Map, Axis: axis, HasAxis: ok && c.Map.Regions() > 1}
}

func (n *Node) noteUpdates(collection uint64, changes []record.Change) {
	if t, view := n.tracker(collection); t != nil && len(changes) > 0 {
		t.Updated(time.Now(), view, changes)
	}
}

func (n *Node) noteSearch(collection uint64, returned []record.Record) {
	if len(returned) == 0 {
		return
	}
	if t, view := n.tracker(collection); t != nil {
		t.Searched(time.Now(), view, n.self.Group, returned)
	}
}

// surveyRequest asks for a report on each of some collections.
type surveyRequest struct {
	Collections []uint64
	Views       []demand.View
	Summaries   bool
}

// Survey merges every server's recent touches of a collection, with their
// summaries if asked. A server that is down has served none lately.
func (n *Node) Survey(ctx context.Context, summaries bool, c *meta.Collection) (demand.Report, error) {
	reports, _, err := n.survey(ctx, summaries, []*meta.Collection{c})
	if err != nil {
		return demand.Report{}, err
	}
	return reports[0], nil
}

// survey also returns the id of each group's leader, or "" if none answered.
func (n *Node) survey(ctx context.Context, summaries bool, collections []*meta.Collection) (merged []demand.Report, leaders []string, err error) {
	req := surveyRequest{Summaries: summaries}
	for _, c := range collections {
		req.Collections, req.Views = append(req.Collections, c.ID), append(req.Views, viewOf(c))
	}
	members, responses := n.askAll(ctx, surveyWithin, &request{Survey: &req})
	leaders = make([]string, n.Groups())
	for i, resp := range responses {
		if resp != nil && resp.Leads {
			leaders[members[i].Group] = members[i].ID
		}
	}
	merged = make([]demand.Report, len(collections))
	for i := range merged {
		var reports []demand.Report
		for _, resp := range responses {
			if resp != nil {
				reports = append(reports, resp.Reports[i])
			}
		}
		if merged[i], err = demand.Merge(reports, n.Groups()); err != nil {
			return nil, nil, err
		}
	}
	return merged, leaders, nil
}

func (n *Node) serveSurvey(req *surveyRequest) *response {
	resp := n.roles()
	resp.Reports = make([]demand.Report, len(req.Collections))
	for i, id := range req.Collections {
		if t := n.trackers.find(id); t != nil {
			resp.Reports[i] = t.Report(time.Now(), req.Views[i], req.Summaries)
		}
	}
	return resp
}

type censusRequest struct {
	Collection uint64
	Axis       record.Attr
}

// Census summarises where a collection's records lie on an axis.
func (n *Node) Census(ctx context.Context, collection uint64, axis record.Attr) (demand.Report, error) {
	reports := make([]demand.Report, n.Groups())
	err := inParallel(n.Groups(), func(group int) error {
		resp, err := n.call(ctx, n.routes[group], &request{Census: &censusRequest{collection, axis}})
		if err == nil {
			reports[group] = resp.Reports[0]
		}
		return err
	})
	if err != nil {
		return demand.Report{}, err
	}
	return demand.Merge(reports, n.Groups())
}

func (n *Node) serveCensus(req *censusRequest) *response {
	var sample []record.Record
	var total int
	n.data.view(func(s *shard.Shard) { sample, total = s.Home.Sample(req.Collection, censusSample) })
	return &response{Reports: []demand.Report{demand.Census(req.Axis, sample, total)}}
}
