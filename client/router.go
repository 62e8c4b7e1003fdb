package client

import (
	"context"
	"hash/maphash"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/regions"
)

const noGroup = -1

// router chooses servers. Any server answers any request, so a wrong choice
// costs one hop and nothing more. That lets the router learn in the background:
// no call waits for it.
type router struct {
	transport *transport
	limits    limits
	given     []string

	life context.Context // of all background work
	stop context.CancelFunc
	work sync.WaitGroup

	// hints remembers a region that each recent search read. Searches whose
	// hashes collide share an entry.
	hints [1024]atomic.Int32
	seed  maphash.Seed

	mu         sync.Mutex
	homes      [regions.Slots]int  // the group of each slot
	leaders    map[int]string      // the advertised address of each group's leader
	members    map[int][]string    // and of its servers that are up
	reached    []string            // advertised addresses that lead to this cluster
	last       string              // the server that answered a probe last
	probes     map[question]*probe // those under way
	refreshing bool
	refreshed  time.Time
	troubled   time.Time // when a server last failed
}

func newRouter(t *transport, given []string, limits limits) *router {
	r := &router{
		transport: t, limits: limits, given: given, last: given[0],
		seed: maphash.MakeSeed(), probes: map[question]*probe{},
	}
	r.life, r.stop = context.WithCancel(context.Background())
	for i := range r.hints {
		r.hints[i].Store(noGroup)
	}
	return r
}

func (r *router) close() {
	r.mu.Lock() // Work starts under the lock, so none starts after this.
	r.stop()
	r.mu.Unlock()
	r.work.Wait()
}

func (r *router) closed() bool { return r.life.Err() != nil }

// inBackground starts work that close waits for, unless that has been called.
func (r *router) inBackground(work func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.closed() {
		r.work.Go(work)
	}
}

// homeOf returns the group that is home to an id.
func (r *router) homeOf(id string) int { return r.homeAt(regions.Slot(regions.Hash(id))) }

// anyGroup picks a group at random.
func (r *router) anyGroup() int { return r.homeAt(rand.N(regions.Slots)) }

func (r *router) homeAt(slot int) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.homes[slot]
}

func (r *router) hasGroups() bool { return r.homeAt(0) != r.homeAt(regions.Slots-1) }

// homeOfMost returns the home that most of ops share.
func (r *router) homeOfMost(ops []api.Op) int {
	r.mu.Lock()
	homes := r.homes
	r.mu.Unlock()
	counts, most := map[int]int{}, noGroup
	for i := 0; i < len(ops); i += 1 + len(ops)/32 { // A sample will do.
		group := homes[regions.Slot(regions.Hash(ops[i].ID))]
		if counts[group]++; counts[group] > counts[most] {
			most = group
		}
	}
	return most
}

// leaderOf returns the leader of a group, or "" if that is out of reach.
func (r *router) leaderOf(group int) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.leader(group)
}

// memberOf is like leaderOf, but spreads requests over all of the group's servers.
func (r *router) memberOf(group int) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	leader := r.leader(group)
	if members := r.members[group]; len(members) > 0 {
		if addr := members[rand.N(len(members))]; slices.Contains(r.reached, addr) {
			return addr
		}
	}
	return leader
}

// leader is leaderOf with the lock held. It also keeps the table fresh, so an
// idle client makes no requests.
func (r *router) leader(group int) string {
	interval := r.limits.refresh
	if time.Since(r.troubled) < r.limits.refresh { // An election may be under way.
		interval = r.limits.refreshTroubled
	}
	if !r.refreshing && time.Since(r.refreshed) >= interval && !r.closed() {
		r.refreshing = true
		r.work.Go(r.refresh)
	}
	if addr := r.leaders[group]; slices.Contains(r.reached, addr) {
		return addr
	}
	return ""
}

// hint returns the entry that holds a region which this search read last time.
func (r *router) hint(collection string, f Filter) *atomic.Int32 {
	var h maphash.Hash
	h.SetSeed(r.seed)
	h.WriteString(collection)
	h.WriteString(f.text)
	for _, p := range f.params {
		h.WriteString(string(p.v))
	}
	return &r.hints[h.Sum64()%uint64(len(r.hints))]
}

// anyOf picks one of groups at random, which spreads wide searches.
func anyOf(groups []int) int32 {
	if len(groups) == 0 {
		return noGroup
	}
	return int32(groups[rand.N(len(groups))])
}

// fallback returns the server for requests that have no better one.
func (r *router) fallback() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last
}

// known returns every server that requests may be sent to.
func (r *router) known() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	servers := slices.Clone(r.given)
	for _, addr := range r.reached {
		if !slices.Contains(r.given, addr) {
			servers = append(servers, addr)
		}
	}
	return servers
}

func (r *router) hasChoice() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.given) > 1 || slices.ContainsFunc(r.reached, func(addr string) bool { return addr != r.given[0] })
}

// after notes that a server could not serve a request, and returns the next in turn.
func (r *router) after(server string) string {
	servers := r.known()
	next := servers[(slices.Index(servers, server)+1)%len(servers)]
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.troubled = time.Now(); r.last == server {
		r.last = next
	}
	for group, members := range r.members { // until a refresh finds it up
		r.members[group] = slices.DeleteFunc(members, func(addr string) bool { return addr == server })
	}
	return next
}

// lose notes that a server gave no answer. Nothing is routed to it until a
// refresh reaches it again.
func (r *router) lose(server string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.troubled = time.Now()
	r.reached = slices.DeleteFunc(r.reached, func(addr string) bool { return addr == server })
}

// refresh learns the homes and leaders from the first server that tells them.
func (r *router) refresh() {
	first := r.fallback()
	for _, server := range append([]string{first}, r.othersThan(first)...) {
		if status, ok := r.status(server); ok {
			r.learn(server, status)
			break
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refreshing, r.refreshed = false, time.Now()
}

func (r *router) status(server string) (status api.Status, ok bool) {
	return fetch[api.Status](r, server, &request{method: http.MethodGet, path: statusPath})
}

// fetch makes one attempt at a request of the router's own.
func fetch[T any](r *router, server string, req *request) (doc T, ok bool) {
	ctx, cancel := context.WithTimeout(r.life, r.limits.brief)
	defer cancel()
	answer, err := r.transport.send(ctx, server, req, r.limits.brief/2)
	ok = err == nil && decode(answer, &doc) == nil
	return doc, ok
}

// learn takes in the status that source gave.
func (r *router) learn(source string, status api.Status) {
	addrs, members := map[string]string{}, map[int][]string{}
	var candidates []string
	for _, s := range status.Servers {
		// Another machine's loopback address means something else here, and a
		// lone server is best reached the way it just was.
		if api.ValidAddr(s.Addr) && (isLocal(source) || !isLocal(s.Addr)) && len(status.Servers) > 1 {
			addrs[s.Name] = s.Addr
			if s.Up {
				candidates, members[s.Group] = append(candidates, s.Addr), append(members[s.Group], s.Addr)
			}
		}
	}

	r.mu.Lock()
	r.leaders, r.members = map[int]string{}, members
	for _, g := range status.Groups {
		for _, run := range g.Slots {
			for slot := max(run[0], 0); slot <= min(run[1], regions.Slots-1); slot++ {
				r.homes[slot] = g.ID
			}
		}
		if addr, ok := addrs[g.Leader]; ok {
			r.leaders[g.ID] = addr
			candidates = append(candidates, addr)
		} else if g.Leader == "" {
			r.troubled = time.Now()
		}
	}
	r.reached = slices.DeleteFunc(r.reached, func(addr string) bool {
		return !slices.ContainsFunc(status.Servers, func(s api.Server) bool { return s.Addr == addr })
	})
	candidates = slices.DeleteFunc(candidates, func(addr string) bool { return slices.Contains(r.reached, addr) })
	r.mu.Unlock()

	var checks sync.WaitGroup
	for _, addr := range slices.Compact(slices.Sorted(slices.Values(candidates))) {
		checks.Go(func() {
			if addr == source || r.agrees(addr, status) {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.reached = append(r.reached, addr)
			}
		})
	}
	checks.Wait()
}

// agrees reports whether the server at addr lists the same servers as status.
// Behind NAT or a tunnel, an advertised address may lead to nothing, or to
// another cluster.
func (r *router) agrees(addr string, status api.Status) bool {
	theirs, ok := r.status(addr)
	for _, ours := range status.Servers {
		ok = ok && slices.ContainsFunc(theirs.Servers, func(s api.Server) bool { return s.Name == ours.Name && s.Addr == ours.Addr })
	}
	return ok
}
