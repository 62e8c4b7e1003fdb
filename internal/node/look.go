package node

import (
	"context"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
)

const (
	// perLook bounds a look's messages and time. Busy collections beyond so many
	// take turns.
	perLook = 32
	// staleAfter is the age at which a sample is taken to have missed its look.
	// A new one waits for two, and a silent server draws each out to surveyWithin.
	staleAfter = 3 * surveyWithin
	// Settling is how long cuts stay put after a group has changed leader.
	Settling = 2 * time.Second
)

// watch is what one look leaves to the next.
type watch struct {
	queue   []uint64 // collections with demand to collect
	leaders []string // by group; "" if none answered
	since   time.Time
}

type lookRequest struct {
	Collections []uint64
	Questions   []demand.Question
}

// sight is one server's answer to a look.
type sight struct {
	Digests []demand.Digest
	Records []int    // at its home
	Waiting []uint64 // other collections with demand
	Served  bool     // a user, since the last look
}

// look collects the demand of the collections whose turn it is, and acts on it.
// One that a user is about to move, unless 0, is looked at and left alone.
func (n *Node) look(ctx context.Context, w *watch, forUser uint64) {
	turn := min(len(w.queue), perLook)
	ids, within := w.queue[:turn:turn], staleAfter+2*plan.Period*time.Duration(len(w.queue)/perLook)
	if forUser != 0 {
		ids, turn = []uint64{forUser}, 0
	}
	collections, req := n.questions(ids, within)
	cluster := n.cluster()
	responses := n.askAll(ctx, cluster, surveyWithin, &request{Look: &req})
	now := time.Now()
	n.noteLeaders(now, w, leadersAmong(cluster, responses))

	w.queue = w.queue[turn:]
	for _, resp := range responses {
		if resp != nil {
			w.enqueue(resp.Sight.Waiting...)
			if resp.Sight.Served {
				n.planning.usersSeen.Store(now.UnixMilli())
			}
		}
	}
	for i, c := range collections {
		// First cuts need not wait: until then records lie by hash, and any
		// group's touches stand for all.
		_, cut := c.Map.Axis()
		mayMove := forUser == 0 && cluster.Step == seating.Settled && !slices.Contains(w.leaders, "") && (now.Sub(w.since) >= Settling || !cut && c.AxisName != "")
		commands, busy := n.consider(now, c, i, responses, mayMove)
		if busy {
			w.enqueue(c.ID)
		}
		for _, command := range commands {
			// If a move is refused or lost, a later look sees the same cause.
			if out, err := n.Amend(ctx, command); err == nil && out.Refusal == 0 && command.Move != nil {
				g := command.Move.Grounds
				n.log.Info("repartitioning", "collection", c.Name, "epoch", out.Epoch, "reason", g.Reason, "detail", g.Detail, "jfi", g.Before, "planned", g.Planned)
			}
		}
	}
}

func (w *watch) enqueue(ids ...uint64) {
	for _, id := range ids {
		if !slices.Contains(w.queue, id) {
			w.queue = append(w.queue, id)
		}
	}
}

// questions asks the planners of those collections that still exist.
func (n *Node) questions(ids []uint64, within time.Duration) (collections []*meta.Collection, req lookRequest) {
	p := &n.planning
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, id := range ids {
		c := n.Numbered(id)
		if c == nil || c.Map.Regions() == 1 {
			continue
		}
		f := p.followed[id]
		if f == nil || f.view.Map.Regions() != c.Map.Regions() {
			f = &followed{active: time.Now()}
			p.followed[id] = f
		}
		f.view = viewOf(c, f.view.Records, len(n.cluster().Servers))
		collections = append(collections, c)
		req.Collections, req.Questions = append(req.Collections, id), append(req.Questions, f.planner.Question(&f.view, within))
	}
	return collections, req
}

// noteLeaders has the planners forget what they saw around an election. A group
// that was down looks idle, and handing it more would spread the trouble.
func (n *Node) noteLeaders(now time.Time, w *watch, leaders []string) {
	p := &n.planning
	p.mu.Lock()
	defer p.mu.Unlock()
	if !slices.Equal(leaders, w.leaders) {
		w.leaders, w.since = leaders, now
		for _, f := range p.followed {
			f.planner.Forget()
		}
	}
}

// consider shows a collection's planner the ith digest of each response.
func (n *Node) consider(now time.Time, c *meta.Collection, i int, responses []*response, mayMove bool) (commands []meta.Command, busy bool) {
	var digests []demand.Digest
	records := 0
	for _, resp := range responses {
		if resp != nil {
			digests, busy = append(digests, resp.Sight.Digests[i]), busy || !resp.Sight.Digests[i].Empty()
			records += resp.Sight.Records[i]
		}
	}
	if !busy {
		return nil, false
	}
	p := &n.planning
	p.mu.Lock()
	defer p.mu.Unlock()
	defer func(began time.Time) { p.plans = Plans{p.plans.Count + 1, p.plans.Took + time.Since(began)} }(time.Now())
	f := p.followed[c.ID]
	f.active, f.view.Records = now, records
	if err := f.planner.Observe(now, &f.view, digests); err != nil {
		n.log.Warn("cannot merge the servers' demand", "collection", c.Name, "error", err)
		return nil, true
	}
	return f.commands(now, c, mayMove), true
}

func (n *Node) serveLook(req *lookRequest) *response {
	resp, trackers := &response{Pulse: n.pulse()}, n.trackers.all()
	resp.Sight = &sight{Served: n.served.Swap(false), Records: make([]int, len(req.Collections))}
	for i, id := range req.Collections {
		q := req.Questions[i]
		var census []record.Record
		for _, r := range n.seats.all() {
			if r.data == nil || !r.leads() {
				continue
			}
			r.data.view(func(s *shard.Shard) {
				if resp.Sight.Records[i] += s.Home.Count(id); q.Census {
					census = append(census, s.Home.Sample(id, demand.CensusSize/q.Map.Regions())...)
				}
			})
		}
		sampler := demand.NewSampler(0)
		if t := trackers[id]; t != nil {
			sampler = t.sampler
		}
		resp.Sight.Digests = append(resp.Sight.Digests, sampler.Digest(time.Now(), q, census))
		delete(trackers, id)
	}
	for id, t := range trackers {
		if t.sampler.Waiting() && n.Numbered(id) != nil {
			resp.Sight.Waiting = append(resp.Sight.Waiting, id)
		}
	}
	return resp
}
