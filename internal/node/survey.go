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
	"github.com/parterre-kv/parterre/internal/roster"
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
	roster.Member
	Up                      bool
	Messages, TotalMessages uint64
}

type surveyRequest struct {
	Collections, Epochs []uint64
	WithPast            bool
}

// load is one server's answer for one collection.
type load struct {
	Reading  demand.Reading
	Records  int
	Obstacle *plan.Obstacle // from the planner alone
}

// Survey adds up every server's counts for some collections. It needs no group
// to have a leader, and leaves out a server that does not answer.
func (n *Node) Survey(ctx context.Context, withPast bool, collections ...*meta.Collection) ([]Load, error) {
	req := surveyRequest{WithPast: withPast}
	for _, c := range collections {
		req.Collections, req.Epochs = append(req.Collections, c.ID), append(req.Epochs, c.Map.Epoch())
	}
	members, responses := n.askAll(ctx, surveyWithin, &request{Survey: &req})
	loads, leaders := make([]Load, len(collections)), n.leadersAmong(members, responses)
	for i := range loads {
		l := &loads[i]
		l.Records = make([]uint64, n.Groups())
		var readings []demand.Reading
		for s, resp := range responses {
			if l.Servers = append(l.Servers, ServerLoad{Member: members[s], Up: resp != nil}); resp == nil {
				continue
			}
			own, group := resp.Loads[i], members[s].Group
			l.Servers[s].Messages, l.Servers[s].TotalMessages = own.Reading.Now.Messages, own.Reading.TotalMessages
			if readings = append(readings, own.Reading); own.Obstacle != nil {
				l.Obstacle = own.Obstacle
			}
			if resp.Leads || leaders[group] == "" {
				l.Records[group] = max(l.Records[group], uint64(own.Records))
			}
		}
		// The planner is not asked about this, as it may have gone with the group.
		if group := slices.Index(leaders, ""); group >= 0 && n.plans() {
			l.Obstacle = &plan.Obstacle{Cause: plan.Outage, Detail: fmt.Sprintf("group %d has no leader, and no cut moves until it has", group)}
		}
		var err error
		if l.Reading, err = demand.Sum(n.Groups(), readings...); err != nil {
			return nil, err
		}
	}
	return loads, nil
}

// leadersAmong returns, by group, the id of the server that said it leads, or "".
func (n *Node) leadersAmong(members []roster.Member, responses []*response) []string {
	leaders := make([]string, n.Groups())
	for i, resp := range responses {
		if resp != nil && resp.Leads {
			leaders[members[i].Group] = members[i].ID
		}
	}
	return leaders
}

func (n *Node) serveSurvey(req *surveyRequest) *response {
	resp := n.roles()
	resp.Loads = make([]load, len(req.Collections))
	for i, id := range req.Collections {
		if t := n.trackers.find(id); t != nil {
			resp.Loads[i].Reading = t.meter.Read(time.Now(), req.Epochs[i], req.WithPast)
		}
		if c := n.Numbered(id); c != nil {
			resp.Loads[i].Obstacle = n.planning.obstacle(c)
		}
	}
	n.data.view(func(s *shard.Shard) {
		for i, id := range req.Collections {
			resp.Loads[i].Records = s.Region.Len(id)
		}
	})
	return resp
}

type censusRequest struct {
	Collection uint64
	Axis       record.Attr
}

// Census summarises where a collection's records lie on an axis.
func (n *Node) Census(ctx context.Context, collection uint64, axis record.Attr) (*partition.Demand, error) {
	homes := make([]*partition.Demand, n.Groups())
	err := inParallel(n.Groups(), func(group int) error {
		resp, err := n.call(ctx, n.routes[group], &request{Census: &censusRequest{collection, axis}})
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

func (n *Node) serveCensus(req *censusRequest) *response {
	var sample []record.Record
	var total int
	n.data.view(func(s *shard.Shard) {
		sample, total = s.Home.Sample(req.Collection, censusSample), s.Home.Count(req.Collection)
	})
	return &response{Census: demand.Census(req.Axis, sample, total)}
}
