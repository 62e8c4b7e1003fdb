package roster

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/internal/seating"
)

var seeds = flag.Int("seeds", 300, "how many seeds each simulation runs")

var errSimulated = errors.New("simulated fault")

// world runs real agents over a network and disks that a seed controls.
type world struct {
	t       *testing.T
	seed    int
	rand    *rand.Rand
	expect  int
	joins   func(w *world, self int) []string
	hosts   []*host
	flights []*flight
	faulty  bool
}

type host struct {
	addr     string
	disk     state
	agent    *agent          // nil while down
	greeters map[string]bool // by address: whether its greeting is in flight
}

// flight is a greeting or, once answer is set, its answer on the way back.
type flight struct {
	from, to *agent
	addr     string
	greeting note
	answer   *note
	lost     bool // its sender has given up, yet it may still arrive
}

func joinAll(w *world, _ int) (addrs []string) {
	for _, h := range w.hosts {
		addrs = append(addrs, h.addr)
	}
	return addrs
}

func joinSeed(w *world, self int) []string { return joinAll(w, self)[:min(self, 1)] }

func joinChain(w *world, self int) []string { return joinAll(w, self)[max(self-1, 0):self] }

func newWorld(t *testing.T, seed, servers, expect int, joins func(*world, int) []string) *world {
	w := &world{t: t, seed: seed, rand: rand.New(rand.NewPCG(uint64(seed), 0)), expect: expect, joins: joins}
	for i := range servers {
		w.hosts = append(w.hosts, &host{addr: fmt.Sprintf("host:%d", i)})
	}
	return w
}

func (w *world) fatalf(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("seed %d: %s", w.seed, fmt.Sprintf(format, args...))
}

func (w *world) fails(oneIn int) bool { return w.faulty && w.rand.IntN(oneIn) == 0 }

func (w *world) start(i int) {
	h := w.hosts[i]
	h.greeters = make(map[string]bool)
	cfg := Config{Name: fmt.Sprint("s", i), Addr: "client:1", PeerAddr: h.addr, Join: w.joins(w, i), Expect: w.expect}
	a, err := newAgent(cfg, h.disk, effects{
		newID: func() string { return fmt.Sprintf("%016x", w.rand.Uint64()) },
		hurry: func(addr string) {
			if !h.greeters[addr] {
				h.greeters[addr] = false
			}
		},
		save: func(s state) error {
			failed := w.fails(20)
			if !failed || w.fails(2) { // a failed save may last all the same
				w.store(h, s)
			}
			if failed {
				return errSimulated
			}
			return nil
		},
	})
	if h.agent = nil; err == nil {
		h.agent = a
		a.begin()
	} else if !errors.Is(err, errSimulated) {
		w.fatalf("restart refused: %v", err)
	}
}

// store checks, at every write, that no server can end up in two rosters.
func (w *world) store(h *host, s state) {
	if h.disk.Cluster != "" && h.disk.Cluster != s.Cluster {
		w.fatalf("%v left cluster %s for %q", s.Self, h.disk.Cluster, s.Cluster)
	}
	h.disk = s
	for _, holder := range w.hosts {
		for _, listed := range w.hosts {
			cluster, d := holder.disk.Cluster, listed.disk
			bound := d.Cluster == cluster || d.Pledge != nil && d.Pledge.Cluster == cluster
			if !bound && cardOf(holder.disk.Cards, d.Self.ID) >= 0 {
				w.fatalf("%v is in the roster of %s, but not bound to it", d.Self, cluster)
			}
		}
	}
}

func (w *world) hostOf(a *agent) *host {
	for _, h := range w.hosts {
		if a != nil && h.agent == a {
			return h
		}
	}
	return nil
}

// step does one thing: a restart, a greeting or a delivery.
func (w *world) step() {
	i := w.rand.IntN(len(w.hosts))
	h := w.hosts[i]
	switch {
	case h.agent == nil || h.agent.fault != nil:
		if w.rand.IntN(4) == 0 {
			w.start(i)
		}
	case w.fails(200):
		h.agent = nil
	case len(w.flights) > 0 && w.rand.IntN(3) > 0:
		w.deliver(w.rand.IntN(len(w.flights)))
	case len(h.greeters) > 0:
		w.greet(h, slices.Sorted(maps.Keys(h.greeters))[w.rand.IntN(len(h.greeters))])
	}
}

func (w *world) greet(h *host, addr string) {
	if h.greeters[addr] {
		return
	}
	if !h.agent.wants(addr) {
		delete(h.greeters, addr)
		return
	}
	h.greeters[addr] = true
	f := &flight{from: h.agent, addr: addr, greeting: h.agent.greeting(addr)}
	for _, to := range w.hosts {
		if to.addr == addr {
			f.to = to.agent
		}
	}
	w.flights = append(w.flights, f)
}

func (w *world) deliver(i int) {
	f := w.flights[i]
	if f.lost && w.rand.IntN(10) > 0 {
		return // let it grow really stale
	}
	switch {
	case w.fails(15):
		w.finish(f, nil)
		return
	case f.answer != nil:
		w.finish(f, f.answer)
	case w.hostOf(f.to) == nil:
		w.finish(f, nil)
	default:
		if answer, err := f.to.answer(f.greeting); err == nil {
			f.answer = &answer
			return
		}
		w.finish(f, nil)
	}
	w.flights = slices.Delete(w.flights, i, i+1)
}

func (w *world) finish(f *flight, answer *note) {
	h := w.hostOf(f.from)
	if h == nil || f.lost {
		return
	}
	f.lost, h.greeters[f.addr] = true, false
	if answer == nil {
		f.from.unanswered(f.addr, f.greeting, errSimulated)
	} else {
		f.from.answered(f.addr, f.greeting, *answer)
	}
}

func (w *world) suffer() {
	w.faulty = true
	for range w.rand.IntN(150 * len(w.hosts) * len(w.hosts)) {
		w.step()
	}
	w.faulty = false
}

// moveAll stops every server and gives it another address, often a neighbour's.
func (w *world) moveAll() {
	ports := w.rand.Perm(2 * len(w.hosts))
	for i, h := range w.hosts {
		h.agent, h.addr = nil, fmt.Sprintf("host:%d", ports[i])
	}
}

func (w *world) runUntil(what string, holds func(*agent) bool) {
	w.t.Helper()
	pending := func(h *host) bool { return h.agent == nil || h.agent.fault != nil || !holds(h.agent) }
	for steps := 0; slices.ContainsFunc(w.hosts, pending); steps++ {
		if steps > 200_000 {
			w.fatalf("not every server %s", what)
		}
		w.step()
	}
}

// clusters returns the ids of the formed clusters, whose members must agree.
func (w *world) clusters() []string {
	rosters := make(map[string][]seating.Server)
	for _, h := range w.hosts {
		if h.disk.Seating == nil {
			continue
		}
		seats := h.disk.Seating.Servers
		if other, ok := rosters[h.disk.Cluster]; len(seats) != w.expect || ok && !slices.Equal(seats, other) {
			w.fatalf("%v has the roster %v; another has %v", h.disk.Self, seats, other)
		}
		rosters[h.disk.Cluster] = seats
	}
	return slices.Sorted(maps.Keys(rosters))
}

func forEachSeed(t *testing.T, run func(seed int)) {
	n := *seeds
	if testing.Short() {
		n /= 10
	}
	for seed := 0; seed < n && !t.Failed(); seed++ {
		run(seed)
	}
}

func decided(a *agent) bool { return a.formed() }

func TestSimulatedFaultsEndInOneClusterThatKnowsEveryAddress(t *testing.T) {
	joins := []func(*world, int) []string{joinAll, joinSeed, joinChain}
	forEachSeed(t, func(seed int) {
		n := 2 + seed%4
		w := newWorld(t, seed, n, n, joins[seed%3])
		for range 3 {
			w.suffer()
			w.moveAll()
		}
		w.runUntil("has stored every current address and fallen quiet", func(a *agent) bool {
			self := w.hostOf(a)
			return len(self.greeters) == 0 && !slices.ContainsFunc(w.hosts, func(h *host) bool {
				i := cardOf(self.disk.Cards, h.disk.Self.ID)
				return i < 0 || self.disk.Cards[i].PeerAddr != h.addr
			})
		})
		if clusters := w.clusters(); len(clusters) != 1 {
			w.fatalf("clusters %v formed", clusters)
		}
	})
}

// Faults can hide two sets of servers from each other, so two clusters may form
// here. What store checks must hold regardless.
func TestSimulatedSurplusUnderFaultsNeverSharesAServer(t *testing.T) {
	forEachSeed(t, func(seed int) {
		w := newWorld(t, seed, 4+seed%3, 2+seed%2, joinAll)
		w.suffer()
		w.runUntil("is bound to a cluster", decided)
		if len(w.clusters()) == 0 {
			w.fatalf("no cluster formed")
		}
	})
}

func TestSimulatedSurplusFormsOneClusterInAnyOrder(t *testing.T) {
	forEachSeed(t, func(seed int) {
		w := newWorld(t, seed, 4+seed%4, 2+seed%3%2, joinAll)
		w.runUntil("is bound to a cluster", decided)
		if clusters := w.clusters(); len(clusters) != 1 {
			w.fatalf("clusters %v formed", clusters)
		}
	})
}
