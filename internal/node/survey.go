package node

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/partition"
)

const (
	surveyWithin = time.Second
	censusSample = 20_000 // records from each home
)

// Load is what the servers have counted for one collection.
type Load struct {
	demand.Reading
	Records  []uint64 // by region, as the group's leader has them; during a move, some twice
	Obstacle *plan.Obstacle
	Servers  []ServerLoad
}

// ServerLoad is one server's part in a Load.
type ServerLoad struct {
	Name                    string
	Group                   int
	Up                      bool
	Messages, TotalMessages uint64
}

type surveyRequest struct {
	Collections, Epochs []uint64
	Regions             []int
	WithPast            bool
}

// load is one server's answer for one collection.
type load struct {
	Reading  demand.Reading
	Records  map[int]int    // by group
	Obstacle *plan.Obstacle // from the planner alone
}

// Survey adds up every server's counts for some collections. It needs no group
// to have a leader, and leaves out a server that does not answer.
func (n *Node) Survey(ctx context.Context, withPast bool, collections ...*meta.Collection) ([]Load, error) {
	req := surveyRequest{WithPast: withPast}
	for _, c := range collections {
		req.Collections, req.Epochs = append(req.Collections, c.ID), append(req.Epochs, c.Map.Epoch())
		req.Regions = append(req.Regions, c.Map.Regions())
	}
	c := n.cluster()
	responses := n.askAll(ctx, c, surveyWithin, &request{Survey: &req})
	loads, leaders := make([]Load, len(collections)), leadersAmong(c, responses)
	for i := range loads {
		l := &loads[i]
		l.Records = make([]uint64, req.Regions[i])
		var readings []demand.Reading
		for s, resp := range responses {
			server := c.Servers[s]
			if l.Servers = append(l.Servers, ServerLoad{Name: server.Name, Group: c.GroupOf(server.ID), Up: resp != nil}); resp == nil {
				continue
			}
			own := resp.Loads[i]
			l.Servers[s].Messages, l.Servers[s].TotalMessages = own.Reading.Now.Messages, own.Reading.TotalMessages
			if readings = append(readings, own.Reading); own.Obstacle != nil {
				l.Obstacle = own.Obstacle
			}
			for group, records := range own.Records {
				if group < min(len(leaders), len(l.Records)) && (leaders[group] == server.ID || leaders[group] == "") {
					l.Records[group] = max(l.Records[group], uint64(records))
				}
			}
		}
		// The planner is not asked about this, as it may have gone with the group.
		if group := slices.Index(leaders, ""); group >= 0 && len(leaders) > 1 {
			l.Obstacle = &plan.Obstacle{Cause: plan.Outage, Detail: fmt.Sprintf("group %d has no leader, and no cut moves until it has", group)}
		}
		var err error
		if l.Reading, err = demand.Sum(req.Regions[i], readings...); err != nil {
			return nil, err
		}
	}
	return loads, nil
}

// leadersAmong returns, by group, the id of the server that said it leads, or "".
func leadersAmong(c *seating.Cluster, responses []*response) []string {
	leaders := make([]string, len(c.Groups))
	for i := range c.Groups {
		if leader := leaderAmong(c, &c.Groups[i], responses); leader != nil {
			leaders[i] = leader.ID
		}
	}
	return leaders
}

func (n *Node) serveSurvey(req *surveyRequest) *response {
	resp := &response{Pulse: n.pulse()}
	resp.Loads = make([]load, len(req.Collections))
	for i, id := range req.Collections {
		if t := n.trackers.find(id); t != nil && t.regions == req.Regions[i] {
			resp.Loads[i].Reading = t.meter.Read(time.Now(), req.Epochs[i], req.WithPast)
		}
		resp.Loads[i].Records = make(map[int]int)
		if c := n.Numbered(id); c != nil {
			resp.Loads[i].Obstacle = n.planning.obstacle(c)
		}
	}
	for _, r := range n.seats.all() {
		if r.data == nil {
			continue
		}
		r.data.view(func(s *shard.Shard) {
			for i, id := range req.Collections {
				resp.Loads[i].Records[r.data.number] = s.Region.Len(id)
			}
		})
	}
	return resp
}

type censusRequest struct {
	Collection uint64
	Axis       record.Attr
}

// Census summarises where a collection's records lie on an axis.
func (n *Node) Census(ctx context.Context, collection uint64, axis record.Attr) (*partition.Demand, error) {
	homes := make([]*partition.Demand, n.topology.Load().serving())
	err := inParallel(len(homes), func(group int) error {
		resp, err := n.call(ctx, at(group), request{Census: &censusRequest{collection, axis}})
		if err == nil {
			homes[group] = resp.Census
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return partition.Merge(homes...)
}

func (h *host) serveCensus(req *censusRequest) *response {
	var sample []record.Record
	var total int
	h.view(func(s *shard.Shard) {
		sample, total = s.Home.Sample(req.Collection, censusSample), s.Home.Count(req.Collection)
	})
	return &response{Census: demand.Census(req.Axis, sample, total)}
}
