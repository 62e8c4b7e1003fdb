package node

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/seating"
)

const (
	// longestFollow is how long the metadata leader holds a request for news.
	longestFollow = time.Second
	// gossipEvery is how often a server that hears from no leader asks another.
	gossipEvery = 250 * time.Millisecond
	// gossipAnyway is how many of those rounds it may sit out otherwise.
	gossipAnyway = 40
)

// catalogCopy is this server's copy of the catalog. The metadata leader keeps it
// fresh, and failing that any server that has a newer one.
type catalogCopy struct {
	latest   atomic.Pointer[meta.Catalog] // replaced, never changed
	learning sync.Mutex
	changed  signal
	followed atomic.Bool // the leader answered last time
	newer    chan string // a server that has a newer one

	saving sync.Mutex
	saved  uint64 // the revision in the file
}

func (c *catalogCopy) heardOfNewer(server string) {
	select {
	case c.newer <- server:
	default:
	}
}

func (n *Node) catalog() *meta.Catalog { return n.copy.latest.Load() }

func (n *Node) cluster() *seating.Cluster { return n.catalog().Cluster() }

// learn takes in an update, which may be nil, unless the copy is as new.
func (n *Node) learn(u *meta.Update) {
	n.copy.learning.Lock()
	defer n.copy.learning.Unlock()
	old := n.catalog()
	if u == nil || u.Revision <= old.Revision() {
		return
	}
	// A copy that has lost its file still has the cluster, which may be the newer.
	if next := old.With(u); old.Cluster() == nil || next.Cluster().Revision >= old.Cluster().Revision {
		n.install(next)
	}
}

func (n *Node) install(c *meta.Catalog) {
	if t := n.topology.Load(); c.Cluster() != nil && (t == nil || t.cluster != c.Cluster()) {
		n.topology.Store(newTopology(c.Cluster(), t))
	}
	n.copy.latest.Store(c)
	n.copy.changed.fire()
}

// updateFor returns what a copy at a revision lacks of this one, or nil.
func (n *Node) updateFor(revision uint64) *meta.Update {
	if c := n.catalog(); c.Revision() > revision {
		return c.Since(revision)
	}
	return nil
}

type followRequest struct {
	Revision uint64
	Wait     bool // for news, instead of passing a read barrier
}

func (n *Node) followCatalog(ctx context.Context) {
	for ctx.Err() == nil {
		within, cancel := context.WithTimeout(ctx, 2*longestFollow)
		n.copy.followed.Store(n.follow(within, true) == nil)
		cancel()
	}
}

func (n *Node) follow(ctx context.Context, wait bool) error {
	resp, err := n.call(ctx, at(seating.Metadata), request{Follow: &followRequest{n.catalog().Revision(), wait}})
	if err == nil {
		n.learn(resp.Update)
		n.shortage.set(resp.Shortage)
	}
	return err
}

// gossip gets news from other servers: while the metadata group is down, or after
// it has moved to servers that this one has never heard of.
func (n *Node) gossip(ctx context.Context) {
	for round, ticks := 0, time.Tick(gossipEvery); ; round++ {
		var ask func(context.Context, *request) *response
		select {
		case <-ctx.Done():
			return
		case server := <-n.copy.newer:
			ask = func(ctx context.Context, req *request) *response { return n.send(ctx, server, req) }
		case <-ticks:
			contacts := n.roster.Contacts()
			if len(contacts) == 0 || n.copy.followed.Load() && round%gossipAnyway != 0 {
				continue
			}
			ask = func(ctx context.Context, req *request) *response {
				return n.sendTo(ctx, contacts[rand.N(len(contacts))], req)
			}
		}
		within, cancel := context.WithTimeout(ctx, 2*longestFollow)
		n.learn(ask(within, &request{Pull: new(n.catalog().Revision())}).Update)
		cancel()
	}
}

// Named returns a collection from this server's copy of the catalog, which may
// be a moment old, or nil.
func (n *Node) Named(name string) *meta.Collection { return n.catalog().Named(name) }

// Numbered is like Named, by id.
func (n *Node) Numbered(id uint64) *meta.Collection { return n.catalog().Numbered(id) }

// Collections is like Named, for all of them.
func (n *Node) Collections() []*meta.Collection { return n.catalog().All() }

// Tokens is like Named, for the access tokens. It also returns a channel that is
// closed when they may have changed.
func (n *Node) Tokens() (tokens []meta.Token, changed <-chan struct{}) {
	changed = n.copy.changed.next()
	return n.catalog().Tokens(), changed
}

// Refresh brings this server's copy of the catalog up to date, waiting for the
// metadata group to have a leader. The error is always an *Unreachable.
func (n *Node) Refresh(ctx context.Context) error { return n.follow(ctx, false) }

// TryRefresh is Refresh for a caller that can make do with an older copy. It
// waits for about one election, and leaves the caller half its time.
func (n *Node) TryRefresh(ctx context.Context) {
	within := 2 * time.Second
	if deadline, ok := ctx.Deadline(); ok {
		within = min(within, time.Until(deadline)/2)
	}
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	_ = n.Refresh(ctx)
}

type amendRequest struct {
	Command  meta.Command
	Revision uint64 // of the caller's copy
}

// Amend commits a command to the catalog, and brings this server's copy up to
// date. The error is always an *Unreachable.
func (n *Node) Amend(ctx context.Context, command meta.Command) (meta.Outcome, error) {
	resp, err := n.call(ctx, at(seating.Metadata), request{Amend: &amendRequest{command, n.catalog().Revision()}})
	if err != nil {
		return meta.Outcome{}, err
	}
	n.learn(resp.Update)
	return *resp.Amended, nil
}

// Await waits until a collection, which is nil once it is gone, satisfies holds.
func (n *Node) Await(ctx context.Context, id uint64, holds func(*meta.Collection) bool) (c *meta.Collection, err error) {
	err = n.until(ctx, &n.copy.changed, func() bool {
		c = n.Numbered(id)
		return holds(c)
	})
	return c, err
}

// AwaitRegrouping waits until the number of groups is not changing.
func (n *Node) AwaitRegrouping(ctx context.Context) error {
	return n.until(ctx, &n.copy.changed, func() bool { return n.cluster().Step == seating.Settled })
}

// AwaitRecovery waits until no recovery has the groups halted.
func (n *Node) AwaitRecovery(ctx context.Context) error {
	return n.until(ctx, &n.copy.changed, func() bool { return !n.cluster().Step.Recovering() })
}
