package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Retries start at the first pause and double up to the last.
const (
	firstPause = 2 * time.Millisecond
	lastPause  = 100 * time.Millisecond
)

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

// aim picks the group for one attempt, as groups and slots may move between two.
// It may adjust the request to suit, or return nowhere to end the call.
type aim func(*topology, *request) (group int)

const nowhere = -2

func at(group int) aim { return func(*topology, *request) int { return group } }

// call takes a request to a group's leader, trying until ctx ends. Every request
// is safe to repeat. The error is always an *Unreachable.
func (n *Node) call(ctx context.Context, to aim, req request) (resp *response, err error) {
	inDoubt := false
	err = n.retry(ctx, to(n.topology.Load(), &req), func() (int, *failure) {
		t := n.topology.Load()
		group := to(t, &req)
		if group == nowhere {
			return group, &failure{Cause: "it is no longer needed", Final: true}
		}
		r := t.route(group)
		if r == nil {
			return group, unknownGroup()
		}
		guess := r.guess.Load()
		req.Group = r.serial
		resp = n.send(ctx, *guess, &req)
		f := resp.Failure
		if f == nil {
			resp.inDoubt = inDoubt
			return group, nil
		}
		n.noteSlots(f.Slots)
		f.Cause, inDoubt = t.nameOf(*guess)+": "+f.Cause, inDoubt || f.MayHaveApplied
		// A caller who has lost interest has learned nothing about who leads.
		if f.Unanswered && !errors.Is(ctx.Err(), context.Canceled) || !f.Overloaded && !f.Late && !f.Leads {
			next := slices.Index(r.servers, f.Leader)
			if next < 0 || f.Leader == *guess {
				next = (slices.Index(r.servers, *guess) + 1) % len(r.servers)
			}
			r.guess.CompareAndSwap(guess, &r.servers[next])
		}
		return group, f
	})
	return resp, err
}

func unknownGroup() *failure { return &failure{Cause: "this server does not know where it is"} }

// retry repeats attempt, with growing pauses, until it succeeds or ctx ends. The
// error names the last attempt's group, or the given one if none was made.
func (n *Node) retry(ctx context.Context, group int, attempt func() (group int, _ *failure)) error {
	failed := Unreachable{Cause: "the deadline passed"}
	for pause, err := firstPause, ctx.Err(); err == nil; pause = min(2*pause, lastPause) {
		var f *failure
		group, f = attempt()
		if f == nil {
			return nil
		}
		failed.MayHaveApplied = failed.MayHaveApplied || f.MayHaveApplied
		// An attempt that the deadline cut short says less than the one before.
		if !f.Late || pause == firstPause || f.Telling {
			failed.Cause, failed.Overloaded = f.Cause, f.Overloaded
		}
		if f.Final {
			break
		}
		if err = n.pause(ctx, pause); errors.Is(err, errStopping) {
			failed.Cause = err.Error()
		}
	}
	failed.Group = groupName(group)
	return &failed
}
