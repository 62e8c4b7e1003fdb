package node

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/region"
)

const (
	// longestLag is how long a follower may take to catch up for a search, before
	// it leaves the search to another replica.
	longestLag = 500 * time.Millisecond
	// A replica that has held a search for doubtAfter is pinged, and has gone
	// silent if that takes silentAfter. Its connection would take seconds to say so.
	doubtAfter  = 250 * time.Millisecond
	silentAfter = 500 * time.Millisecond
	// recallEvery is how often replicas that have failed are tried again.
	recallEvery = 500 * time.Millisecond
)

// readers spreads one region's searches over all the servers of its group.
type readers struct {
	all  []*reader
	turn atomic.Uint32
}

type reader struct {
	id, name string
	busy     atomic.Int32 // with this server's searches
	shunned  atomic.Bool  // it has failed, and not answered since
}

func (rs *readers) find(id string) *reader {
	if i := slices.IndexFunc(rs.all, func(r *reader) bool { return r.id == id }); i >= 0 {
		return rs.all[i]
	}
	return nil
}

// pick takes the replicas in turn. It passes over those that have failed, unless
// all have, and prefers the least busy, so a slow one gets less.
func (rs *readers) pick() *reader {
	sound := make([]*reader, 0, 8)
	for _, r := range rs.all {
		if !r.shunned.Load() {
			sound = append(sound, r)
		}
	}
	if len(sound) == 0 {
		sound = rs.all
	}
	first := int(rs.turn.Add(1) % uint32(len(sound)))
	best := sound[first]
	for i := range sound {
		if r := sound[(first+i)%len(sound)]; r.busy.Load() < best.busy.Load() {
			best = r
		}
	}
	return best
}

// nearest is pick for a server that would rather read its own replica, which costs
// it less than passing the search on.
func (rs *readers) nearest(self string) *reader {
	for _, r := range rs.all {
		if r.id == self && !r.shunned.Load() {
			return r
		}
	}
	return rs.pick()
}

// read puts a request to one replica of its region, first to the given one if
// there is one, and returns which answered. The error is always an *Unreachable.
func (n *Node) read(ctx context.Context, req *region.Request, from *reader) (reply region.Reply, _ *reader, err error) {
	// A large reply on a slow link delays a ping too, so only one is given up on.
	mayLeave := true
	err = n.retry(ctx, req.Region, func() (int, *failure) {
		r := n.topology.Load().route(req.Region)
		if r == nil {
			return req.Region, n.redirectSearch(req, &reply)
		}
		if from == nil {
			from = r.readers.nearest(n.self)
		}
		resp, left := n.readFrom(ctx, from, &request{Group: r.serial, Search: req}, mayLeave)
		if left {
			resp, mayLeave = fail(errSilent, false), false
		}
		f := resp.Failure
		if f == nil {
			switch reply = *resp.Reply; {
			case reply.Refusal == region.Retired && reply.Current == nil:
				return req.Region, n.redirectSearch(req, &reply)
			case reply.Refusal == region.Behind && !req.Query.Stale && req.Seen == nil:
				return req.Region, &failure{Cause: "its region is being filled again after a recovery"}
			}
			return req.Region, nil
		}
		// A caller's short deadline, or its costly filter, is no fault of the replica.
		if !f.Late {
			from.shunned.Store(true)
		}
		f.Cause, from = from.name+": "+f.Cause, nil
		return req.Region, f
	})
	return reply, from, err
}

// redirectSearch refuses a search on behalf of a region that has gone, or that
// does not know today's map. It fails until this server's catalog does.
func (n *Node) redirectSearch(req *region.Request, reply *region.Reply) *failure {
	switch c := n.Numbered(req.Query.Collection); {
	case c == nil || c.Phase == meta.Dropping:
		*reply = region.Reply{Refusal: region.Dropped}
	case c.Map.Epoch() > req.Query.Map.Epoch():
		*reply = region.Reply{Refusal: region.Retired, Current: &c.Map}
	default:
		return &failure{Cause: "this server has yet to hear of the collection's new regions"}
	}
	return nil
}

var errSilent = errors.New("it has gone silent")

// readFrom makes one attempt, and shuns a replica that turns out to be silent.
// If it may, it then leaves without waiting for the answer.
func (n *Node) readFrom(ctx context.Context, from *reader, req *request, mayLeave bool) (resp *response, left bool) {
	from.busy.Add(1)
	defer from.busy.Add(-1)
	if from.id == n.self {
		return n.handle(ctx, req), false
	}
	attempt, leave := context.WithCancel(ctx)
	defer leave()
	doubt := time.AfterFunc(doubtAfter, func() {
		ping, cancel := context.WithTimeout(context.WithoutCancel(ctx), silentAfter)
		defer cancel()
		if n.send(ping, from.id, &request{Ping: true}).Failure != nil {
			if from.shunned.Store(true); mayLeave {
				leave()
			}
		}
	})
	resp = n.send(attempt, from.id, req)
	// The doubt outlives a caller who gave up, or short deadlines would never find out.
	if resp.Failure == nil || !resp.Failure.Unanswered || !resp.Failure.Late {
		doubt.Stop()
	}
	return resp, resp.Failure != nil && attempt.Err() != nil && ctx.Err() == nil
}

// recallReaders finds out when a shunned replica is well, so that no user's
// search has to.
func (n *Node) recallReaders(ctx context.Context) {
	for n.pause(ctx, recallEvery) == nil {
		var shunned []*reader
		var groups []uint64
		for _, route := range n.topology.Load().groups {
			for _, r := range route.readers.all {
				if r.shunned.Load() {
					shunned, groups = append(shunned, r), append(groups, route.serial)
				}
			}
		}
		_ = inParallel(len(shunned), func(i int) error {
			ctx, cancel := context.WithTimeout(ctx, 2*longestLag)
			defer cancel()
			if n.send(ctx, shunned[i].id, &request{Group: groups[i], CatchUp: true}).Failure == nil {
				shunned[i].shunned.Store(false)
			}
			return nil
		})
	}
}

var errLagging = errors.New("it is too far behind its leader")

// readBarrier waits until this server's replica has every committed command.
func (h *host) readBarrier(ctx context.Context) error {
	if h.leads() {
		return h.group.Read(ctx)
	}
	bounded, cancel := context.WithTimeout(ctx, longestLag)
	defer cancel()
	err := h.group.Read(bounded)
	if err != nil && bounded.Err() != nil && ctx.Err() == nil {
		return errLagging
	}
	return err
}
