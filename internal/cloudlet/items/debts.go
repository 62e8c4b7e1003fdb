package items

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const payAgainAfter = 200 * time.Millisecond

// debts has the servers whose items may be out of date, as far as this one knows.
type debts struct {
	run      uint64
	incurred chan struct{}
	payments singleflight.Group

	mu sync.Mutex
	// latest numbers each server's last debt, which only a later drop pays.
	latest map[string]uint64
	count  uint64
}

func newDebts() debts {
	return debts{run: rand.Uint64(), incurred: make(chan struct{}, 1), latest: make(map[string]uint64)}
}

func (d *debts) incur(servers ...string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, server := range servers {
		if d.latest[server] == 0 {
			nudge(d.incurred)
		}
		d.count++
		d.latest[server] = d.count
	}
}

func (d *debts) ticket() ticket {
	d.mu.Lock()
	defer d.mu.Unlock()
	return ticket{d.run, d.count}
}

// to returns 0 if nothing is owed.
func (d *debts) to(server string) uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.latest[server]
}

func (d *debts) clear(server string, debt uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.latest[server] == debt {
		delete(d.latest, server)
	}
}

func (d *debts) creditors() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Collect(maps.Keys(d.latest))
}

func nudge(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// pay has a server drop its items, if that is owed. What was kept here in its
// place goes too, or it would come back in the next outage.
func (s *Store) pay(server string) error {
	for s.debts.to(server) != 0 {
		_, err, _ := s.debts.payments.Do(server, func() (any, error) {
			debt := s.debts.to(server)
			if debt == 0 {
				return nil, nil
			}
			ctx, cancel := context.WithTimeout(s.life, callTime)
			defer cancel()
			_, err := s.drop.Call(ctx, server, ticket{s.debts.run, debt})
			if err == nil {
				s.shelf.dropStandIns()
				s.debts.clear(server, debt)
			}
			return nil, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// payAll reports whether nothing is owed any more.
func (s *Store) payAll(v *ring.View) bool {
	var payments sync.WaitGroup
	for _, server := range s.debts.creditors() {
		if slices.Contains(v.IDs(), server) {
			payments.Go(func() { _ = s.pay(server) }) // It is still owed, then.
		} else {
			s.debts.clear(server, s.debts.to(server))
		}
	}
	payments.Wait()
	return len(s.debts.creditors()) == 0
}
