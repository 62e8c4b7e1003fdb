package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/raftgroup"
)

func replicaID(seat seating.Seat) string { return fmt.Sprint(seat.Server, "/", seat.Serial) }

func serverOf(replicaID string) string {
	server, _, _ := strings.Cut(replicaID, "/")
	return server
}

func membersOf(seats []seating.Seat) (members []raftgroup.Member) {
	for _, seat := range seats {
		members = append(members, raftgroup.Member{ID: replicaID(seat), Voter: seat.Voter})
	}
	return members
}

// keepMembers is a leader's duty to bring its group's members into line with the
// seats. It refreshes first, since another leader may have gone further.
func (n *Node) keepMembers(ctx context.Context, r *running) {
	unsettled := func() []seating.Seat {
		if g := n.cluster().Group(r.group.Serial); g != nil && !g.Settled {
			return g.Seats
		}
		return nil
	}
	for n.until(ctx, &n.copy.changed, func() bool { return unsettled() != nil }) == nil && n.Refresh(ctx) == nil {
		want := unsettled()
		if want == nil {
			continue
		}
		attempt, cancel := context.WithCancel(ctx)
		var err error
		together(attempt, func(ctx context.Context) {
			_ = n.until(ctx, &n.copy.changed, func() bool { return !slices.Equal(unsettled(), want) })
			cancel()
		}, func(ctx context.Context) {
			if err = r.Reconfigure(ctx, membersOf(want)); err == nil {
				err = n.checkFilled(ctx, r.group.Serial, want)
			}
			if err == nil {
				err = n.petition(ctx, petition{Settle: &settlement{r.group.Serial, want}})
			}
			cancel()
		})
		if err != nil && slices.Equal(unsettled(), want) {
			n.log.Debug("cannot change a group's members yet", "group", r.group.Number, "error", err)
			_ = n.pause(ctx, lastPause)
		}
	}
}

// checkFilled fails unless the newcomers have caught up, even those with no vote.
func (n *Node) checkFilled(ctx context.Context, group uint64, seats []seating.Seat) error {
	ctx, cancel := context.WithTimeout(ctx, 2*longestLag)
	defer cancel()
	return inParallel(len(seats), func(i int) error {
		if seats[i].Filled || seats[i].Voter {
			return nil
		}
		if f := n.send(ctx, seats[i].Server, &request{Group: group, CatchUp: true}).Failure; f != nil {
			return errors.New(f.Cause)
		}
		return nil
	})
}
