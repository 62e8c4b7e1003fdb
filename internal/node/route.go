package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/roster"
	"github.com/parterre-kv/parterre/internal/rpc"
)

// Retries start at the first pause and double up to the last.
const (
	firstPause = 2 * time.Millisecond
	lastPause  = 100 * time.Millisecond
)

// route finds the leader of one group.
type route struct {
	name   string
	voters []roster.Member
	guess  atomic.Int32 // the voter to try first
}

// Unreachable reports that a group did not answer in time.
type Unreachable struct {
	Group string
	Cause string
	// Overloaded is set if the group answered, but only to hold a write back.
	Overloaded bool
	// MayHaveApplied is set if an attempt's outcome was never learned.
	MayHaveApplied bool
}

func (u *Unreachable) Error() string {
	if u.Overloaded {
		return fmt.Sprintf("%s is holding writes back: %s", u.Group, u.Cause)
	}
	return fmt.Sprintf("%s did not answer in time: %s", u.Group, u.Cause)
}

// call takes a request to the group's leader, trying until ctx ends. Every
// request is safe to repeat. The error is always an *Unreachable.
func (n *Node) call(ctx context.Context, r *route, req *request) (resp *response, err error) {
	err = n.retry(ctx, r, func() *failure {
		guess := r.guess.Load()
		resp = n.send(ctx, r.voters[guess], req)
		f := resp.Failure
		if f == nil {
			return nil
		}
		f.Cause = r.voters[guess].Name + ": " + f.Cause
		// A caller who has lost interest has learned nothing about who leads.
		if f.Unanswered && !errors.Is(ctx.Err(), context.Canceled) || !f.Overloaded && !f.Late {
			next := slices.IndexFunc(r.voters, func(m roster.Member) bool { return m.ID == f.Leader })
			if next < 0 {
				next = (int(guess) + 1) % len(r.voters)
			}
			r.guess.CompareAndSwap(guess, int32(next))
		}
		return f
	})
	return resp, err
}

// catchUp passes a read barrier on this server's own replica of a group.
func (n *Node) catchUp(ctx context.Context, r *route, barrier func(context.Context) error) error {
	return n.retry(ctx, r, func() *failure {
		if err := barrier(ctx); err != nil {
			return fail(err, false).Failure
		}
		return nil
	})
}

// retry repeats attempt, with growing pauses, until it succeeds or ctx ends.
func (n *Node) retry(ctx context.Context, r *route, attempt func() *failure) error {
	failed := Unreachable{Group: r.name, Cause: "the deadline passed"}
	for pause, err := firstPause, ctx.Err(); err == nil; pause = min(2*pause, lastPause) {
		f := attempt()
		if f == nil {
			return nil
		}
		failed.MayHaveApplied = failed.MayHaveApplied || f.MayHaveApplied
		// An attempt that the deadline cut short says less than the one before.
		if !f.Late || pause == firstPause || f.Telling {
			failed.Cause, failed.Overloaded = f.Cause, f.Overloaded
		}
		if err = n.pause(ctx, pause); errors.Is(err, errStopping) {
			failed.Cause = err.Error()
		}
	}
	return &failed
}

// send puts a request to one server, which may be this one.
func (n *Node) send(ctx context.Context, to roster.Member, req *request) *response {
	if to.ID == n.self.ID {
		return n.handle(ctx, req)
	}
	data, err := n.peers[to.ID].Call(ctx, pack.Marshal(messageFormat, req))
	if err == nil {
		var resp response
		if resp, err = pack.Unmarshal[response](messageFormat, data); err == nil {
			return &resp
		}
	}
	resp := fail(err, !errors.Is(err, rpc.ErrNotSent))
	resp.Failure.Unanswered = true
	return resp
}

// askAll puts a request to every server, and returns nil for those that give no
// answer within the time.
func (n *Node) askAll(ctx context.Context, within time.Duration, req *request) ([]roster.Member, []*response) {
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	members := n.roster.Members()
	responses := make([]*response, len(members))
	_ = inParallel(len(members), func(i int) error {
		if resp := n.send(ctx, members[i], req); resp.Failure == nil {
			responses[i] = resp
		}
		return nil
	})
	return members, responses
}
