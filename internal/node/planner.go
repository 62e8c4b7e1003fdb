package node

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/regions"
)

// planning is what the metadata group's leader knows of demand. None of it is
// replicated: the next leader starts with nothing, and soon knows as much.
type planning struct {
	proposals chan proposal
	usersSeen atomic.Int64 // Unix milliseconds

	mu       sync.Mutex
	followed map[uint64]*followed
	plans    Plans
}

// Plans counts the plans that a server has made, one for each look at one
// collection, and the time that it spent on them.
type Plans struct {
	Count uint64
	Took  time.Duration
}

// Plans returns the count since the server started.
func (n *Node) Plans() Plans {
	n.planning.mu.Lock()
	defer n.planning.mu.Unlock()
	return n.planning.plans
}

// followed is one collection that has had demand.
type followed struct {
	planner plan.Planner
	view    plan.Collection
	active  time.Time
}

var heldByUser = &plan.Obstacle{Cause: plan.Manual, Detail: "other cuts would even the load, but repartitioning is manual"}

func (p *planning) obstacle(c *meta.Collection) *plan.Obstacle {
	p.mu.Lock()
	defer p.mu.Unlock()
	f := p.followed[c.ID]
	if f == nil || c.Phase == meta.Filling || f.view.Map.Regions() != c.Map.Regions() {
		return nil
	}
	// The map may have changed since the last look, with no demand to bring another.
	view, held := viewOf(c, f.view.Records, f.view.Servers), heldByUser
	if !c.Manual {
		held = nil
	}
	return f.planner.Obstacle(time.Now(), &view, held)
}

func viewOf(c *meta.Collection, records, servers int) plan.Collection {
	axis, ok := c.Axis()
	return plan.Collection{
		Map: c.Map, Attributes: c.Attributes, Axis: axis, NoAxis: !ok, Free: c.AxisName == "" && !c.Manual,
		Records: records, Servers: servers,
	}
}

// sawUsers reports whether any server has served a user within the last second.
func (p *planning) sawUsers() bool {
	return time.Since(time.UnixMilli(p.usersSeen.Load())) < time.Second
}

// followDemand looks at the servers' demand every period, and when a user asks.
func (n *Node) followDemand(ctx context.Context) {
	p := &n.planning
	p.restart(make(map[uint64]*followed))
	defer p.restart(nil)
	var w watch
	for ticks := time.Tick(plan.Period); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			if len(n.cluster().Groups) > 1 {
				n.look(ctx, &w, 0)
			}
			p.mu.Lock()
			maps.DeleteFunc(p.followed, func(id uint64, f *followed) bool { return time.Since(f.active) > plan.Memory || n.Numbered(id) == nil })
			p.mu.Unlock()
		case asked := <-p.proposals:
			n.look(ctx, &w, asked.Collection)
			asked.answer <- p.propose(asked.proposeRequest)
		}
	}
}

func (p *planning) restart(followed map[uint64]*followed) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.followed = followed
}

// commands returns what the planner would have the catalog commit for c: how
// the last move turned out, and the next.
func (f *followed) commands(now time.Time, c *meta.Collection, mayMove bool) (commands []meta.Command) {
	var move plan.Move
	var due bool
	if mayMove && !c.Manual && c.Phase == meta.Steady {
		move, due = f.planner.Decide(now, &f.view)
	}
	if last := c.LastDecision(); last != nil && last.After == 0 && last.Map.Epoch() == c.Map.Epoch() {
		if after, ok := f.planner.Review(&f.view, due); ok {
			commands = append(commands, meta.Command{Review: &meta.Review{Collection: c.ID, Epoch: c.Map.Epoch(), After: after}})
		}
	}
	if due {
		commands = append(commands, meta.Command{Move: &meta.Move{
			Collection: c.ID, From: c.Map.Epoch(), Axis: move.Axis, Cuts: move.Cuts, ByID: move.Cuts == nil,
			Automatic: true, Grounds: Grounds(now, move),
		}})
	}
	return commands
}

// Grounds returns what the catalog keeps of the case for a move.
func Grounds(now time.Time, move plan.Move) meta.Grounds {
	return meta.Grounds{Time: now.UnixMilli(), Reason: string(move.Reason), Detail: move.Detail, Before: move.Before, Planned: move.Planned}
}

type proposeRequest struct {
	Collection uint64
	Axis       record.Attr
	Cuts       []regions.Point
}

type proposal struct {
	proposeRequest
	answer chan plan.Move
}

// Propose has the planner complete a user's move; see plan.Planner.Propose. The
// error is always an *Unreachable.
func (n *Node) Propose(ctx context.Context, collection uint64, axis record.Attr, cuts []regions.Point) (plan.Move, error) {
	if len(n.cluster().Groups) == 1 {
		return plan.Move{Axis: axis, Cuts: cuts}, nil
	}
	resp, err := n.call(ctx, at(seating.Metadata), request{Propose: &proposeRequest{collection, axis, cuts}})
	if err != nil {
		return plan.Move{}, err
	}
	return *resp.Proposed, nil
}

var errNoPlanner = errors.New("its planner is not running")

func (r *registry) servePropose(ctx context.Context, req *proposeRequest) *response {
	leader, changed := r.group.Leader()
	if leader != r.self {
		return redirect(leader)
	}
	asked := proposal{*req, make(chan plan.Move, 1)}
	for proposals := r.n.planning.proposals; ; {
		select {
		case proposals <- asked:
			proposals = nil
		case move := <-asked.answer:
			return &response{Proposed: &move}
		case <-changed:
			return fail(errNoPlanner, false)
		case <-ctx.Done():
			return &response{Failure: &failure{Cause: "its planner is still waiting to hear from every server", Late: true, Telling: true}}
		}
	}
}

func (p *planning) propose(req proposeRequest) plan.Move {
	p.mu.Lock()
	defer p.mu.Unlock()
	if f := p.followed[req.Collection]; f != nil {
		return f.planner.Propose(time.Now(), &f.view, req.Axis, req.Cuts)
	}
	return plan.Move{Axis: req.Axis, Cuts: req.Cuts}
}
