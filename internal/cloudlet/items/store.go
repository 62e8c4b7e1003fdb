// Package items keeps the values of memcached clients in the memory of a
// cluster's servers.
//
// An item has one copy, at the owner of its key, and every command for it is
// carried there. That makes each atomic across the cluster. Losing an item is
// always allowed, and is how every doubt is ended:
//
//   - While the owner is silent, the next server in the key's order stands in. It
//     tries the owner itself first, so one broken link makes no second copy.
//   - Whoever stood in, or used a stand-in, owes the owner a drop of all its items,
//     and sends it nothing else until that is paid.
//   - Whoever gives up on a change that it has sent owes a drop to each server that
//     the change may reach. After the drop, they refuse it.
//   - When the members change, each keeps only what it owned before and owns still.
//     One that is no longer a member is owed a drop, in case it returns.
package items

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
	"github.com/parterre-kv/parterre/internal/headroom"
)

const (
	// callTime lets a server and its stand-in each find out that the owner is silent.
	callTime = 10 * time.Second
	// sweepEvery bounds how long an expired item that nobody asks for takes up room.
	sweepEvery = time.Minute
)

// Store is one server's way to all items. It is safe for concurrent use. Its
// errors are *api.Problem.
type Store struct {
	ring  *ring.Ring
	shelf *shelf
	debts debts
	// gathering has a place for each Get that may hold some answers while it awaits others.
	gathering chan struct{}

	get    ring.Method[getRequest, getReply]
	change ring.Method[changeRequest, changeReply]
	flush  ring.Method[time.Duration, struct{}]
	drop   ring.Method[ticket, struct{}]

	life    context.Context
	end     context.CancelFunc
	workers sync.WaitGroup
}

// New returns a store on a ring that is not yet open. It tells count of the
// reads of this server's memory.
func New(r *ring.Ring, m *memory.Memory, count func(hits, misses uint64)) *Store {
	s := &Store{ring: r, shelf: newShelf(m, count), debts: newDebts()}
	s.gathering = make(chan struct{}, headroom.Budget(64*MaxAnswer, 4*MaxAnswer, 16)/MaxAnswer)
	s.life, s.end = context.WithCancel(context.Background())
	s.get = ring.Register(r, "items get", s.serveGet)
	s.change = ring.Register(r, "items change", s.serveChange)
	s.flush = ring.Register(r, "items flush", func(_ context.Context, after time.Duration) (struct{}, error) {
		s.shelf.flush(after)
		return struct{}{}, nil
	})
	s.drop = ring.Register(r, "items drop", func(_ context.Context, sender ticket) (struct{}, error) {
		s.shelf.dropFor(sender)
		return struct{}{}, nil
	})
	s.workers.Go(s.followRing)
	s.workers.Go(s.sweep)
	return s
}

// Close stops the work in the background.
func (s *Store) Close() {
	s.end()
	s.workers.Wait()
	s.shelf.flush(0) // A delayed one would keep the memory until it was due.
}

// Flush has every server drop its items: at once, or after a time. It takes the
// place of any flush that is still to come.
func (s *Store) Flush(ctx context.Context, after time.Duration) error {
	return s.withView(ctx, func(ctx context.Context, v *ring.View) error {
		servers := v.IDs()
		_, errs := s.flush.CallEach(ctx, servers, after)
		var missed []string
		for i, server := range servers {
			if errs[i] == nil {
				continue
			}
			if s.debts.incur(server); slices.Contains(v.Members, server) {
				missed = append(missed, v.Name(server))
			}
		}
		if missed != nil {
			return api.Problemf(api.Unavailable, "could not flush every server: no answer from %s", strings.Join(missed, ", "))
		}
		return nil
	})
}

// Usage is this server's share of the items.
type Usage struct {
	Bytes  int64
	Stored uint64 // since it started
}

// Usage returns today's figures.
func (s *Store) Usage() Usage { return Usage{s.shelf.memory.Usage().ItemBytes, s.shelf.stored()} }

// followRing acts on new members and on servers that are back, even if no client asks.
func (s *Store) followRing() {
	if _, err := s.ring.Wait(s.life); err != nil {
		return
	}
	for {
		changed := s.ring.Changed()
		var again <-chan time.Time
		if !s.payAll(s.view()) {
			again = time.After(payAgainAfter)
		}
		select {
		case <-changed:
		case <-s.debts.incurred:
		case <-again:
		case <-s.life.Done():
			return
		}
	}
}

func (s *Store) sweep() {
	for due := time.Tick(sweepEvery); ; {
		select {
		case <-due:
		case <-s.shelf.littered:
		case <-s.life.Done():
			return
		}
		s.shelf.sweep()
	}
}

// errOtherView means that nothing was done, since the members have just changed
// or a drop overtook the command.
var errOtherView = errors.New("the servers do not agree yet on who is in the cluster")

// A change of members reaches all servers within a fraction of a second.
const viewRetry = 20 * time.Millisecond

// withView runs a command that may take calls, until the servers' views agree.
func (s *Store) withView(ctx context.Context, command func(context.Context, *ring.View) error) error {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	for {
		v := s.view()
		if v != nil {
			if err := command(ctx, v); !errors.Is(err, errOtherView) {
				return err
			}
		}
		select {
		case <-time.After(viewRetry):
		case <-ctx.Done():
			if v == nil {
				return api.Problemf(api.Unavailable, "the cluster has not formed yet")
			}
			return api.Problemf(api.Unavailable, "%v", errOtherView)
		}
	}
}

// view returns the ring's, once the shelf agrees with it. It is nil while the
// server knows of no members.
func (s *Store) view() *ring.View {
	v := s.ring.View()
	if v == s.shelf.view.Load() {
		return v
	}
	v, departed := s.shelf.adopt(s.ring.View)
	s.debts.incur(departed...)
	return v
}
