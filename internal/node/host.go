package node

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/raftgroup"
)

// host is a replica of a data group, with all that it needs to lead.
type host struct {
	*replica[*shard.Shard, shard.Command, shard.Outcome]
	n      *Node
	number int
	era    uint64 // see seating.Group

	feedersMu sync.Mutex
	feeders   []*feeder // by region
	taps      taps
	captures  captures
	parcels   signal      // one may have been made, or shipped
	caughtUp  atomic.Bool // it has been up to date since it opened
}

func (n *Node) openHost(cfg raftgroup.Config, g *seating.Group) (_ *host, err error) {
	h := &host{n: n, number: g.Number, era: g.Era}
	h.replica, err = openReplica(cfg, shard.Decode, func() *shard.Shard { return shard.New(g.Birth, shard.Standard()) }, h.noteApplied)
	return h, err
}

func (h *host) noteApplied(command shard.Command, out shard.Outcome) {
	h.taps.announce(command)
	if command.Order != nil || command.Shipped != 0 {
		h.parcels.fire()
	}
	if out.Capture != nil {
		h.captures.keep(out.Capture)
	}
	if h.caughtUp.Load() { // or else it is replaying its log
		h.n.noteMessages(command, out)
	}
}

// work does the replica's chores, and its duties whenever it leads, until ctx ends.
func (h *host) work(ctx context.Context, keepMembers func(context.Context)) {
	together(ctx, h.catchUp, h.sweep, func(ctx context.Context) {
		h.whileLeading(ctx, func(ctx context.Context) { together(ctx, h.keepHome, h.feedAll, h.ship, keepMembers) })
	})
}

func (h *host) catchUp(ctx context.Context) {
	for pause := firstPause; h.group.Read(ctx) != nil; pause = min(2*pause, lastPause) {
		if h.n.pause(ctx, pause) != nil {
			return
		}
	}
	h.caughtUp.Store(true)
}

func (h *host) sweep(ctx context.Context) {
	for h.n.pause(ctx, sweepEvery) == nil {
		h.taps.sweep()
		h.captures.sweep()
	}
}

// recovering refuses a request while a recovery has the group halted, or has yet
// to halt one that it has made. It is nil at other times.
func (h *host) recovering() (refusal *response) {
	h.view(func(s *shard.Shard) {
		if s.Halted || s.Era < h.era {
			refusal = halted()
		}
	})
	return refusal
}

func halted() *response {
	return &response{Failure: &failure{Cause: "the cluster is being recovered", Leads: true}}
}

func (h *host) handle(ctx context.Context, req *request) *response {
	if req.Write != nil || req.Get != nil || req.Search != nil && !req.Search.Query.Internal {
		h.n.served.Store(true)
	}
	switch {
	case req.Search != nil:
		return h.serveSearch(ctx, req.Search)
	case req.Changes != nil:
		return h.serveChanges(ctx, req.Changes, req.Archive)
	case req.Tally != nil:
		return h.serveTally(ctx, req.Tally)
	case req.CatchUp:
		if err := h.readBarrier(ctx); err != nil {
			return fail(err, false)
		}
		return &response{}
	case !h.leads():
		return redirect(h.leader())
	case req.Command != nil && req.Command.Order != nil:
		return h.serveOrder(ctx, req.Command)
	case req.Write == nil && req.Poll == nil && req.Command == nil:
		return h.serveRead(ctx, req)
	}
	switch refusal := h.recovering(); {
	case refusal != nil:
		return refusal
	case req.Write != nil:
		return h.serveWrite(ctx, req.Write)
	case req.Poll != nil:
		return h.servePoll(ctx, req.Poll, req.Archive)
	case req.Command.Directive != nil:
		return h.serveDirective(ctx, req.Command, longestDelivery)
	}
	return h.propose(ctx, *req.Command)
}

// serveRead answers from the leader's state, linearizably.
func (h *host) serveRead(ctx context.Context, req *request) *response {
	if err := h.group.Read(ctx); err != nil {
		return fail(err, false)
	}
	switch refusal := h.recovering(); {
	case req.Barrier:
		return &response{}
	case refusal != nil:
		return refusal
	case req.Get != nil:
		return h.serveGet(ctx, req.Get)
	case req.Census != nil:
		return h.serveCensus(req.Census)
	case req.Head != nil:
		return h.serveHead(ctx, req.Head, req.Archive)
	}
	return fail(errBadRequest, false)
}

func (h *host) propose(ctx context.Context, command shard.Command) *response {
	switch out, err := h.group.Propose(ctx, command.Encode()); {
	case err != nil:
		return fail(err, !errors.Is(err, raftgroup.ErrNotApplied))
	case out.Halted:
		return halted()
	default:
		return &response{Outcome: &out}
	}
}
