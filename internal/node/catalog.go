package node

import (
	"context"
	"errors"
	"time"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/raftgroup"
)

// Named returns a collection from this server's copy of the catalog, which may
// be a moment old, or nil.
func (n *Node) Named(name string) (c *meta.Collection) {
	n.viewCatalog(func(catalog *meta.Catalog) { c = catalog.Named(name) })
	return c
}

// Numbered is like Named, by id.
func (n *Node) Numbered(id uint64) (c *meta.Collection) {
	n.viewCatalog(func(catalog *meta.Catalog) { c = catalog.Numbered(id) })
	return c
}

// Collections is like Named, for all of them.
func (n *Node) Collections() (all []*meta.Collection) {
	n.viewCatalog(func(catalog *meta.Catalog) { all = catalog.All() })
	return all
}

// Tokens is like Named, for the access tokens. It also returns a channel that is
// closed when they may have changed.
func (n *Node) Tokens() (tokens []meta.Token, changed <-chan struct{}) {
	changed = n.meta.changed.next()
	n.viewCatalog(func(catalog *meta.Catalog) { tokens = catalog.Tokens() })
	return tokens, changed
}

// Refresh brings this server's copy of the catalog up to date, waiting for the
// metadata group to have a leader. The error is always an *Unreachable.
func (n *Node) Refresh(ctx context.Context) error {
	return n.catchUp(ctx, n.metaRoute, n.meta.group.Read)
}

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

// Amend commits a command to the catalog, and waits until this server's copy
// shows it. The error is always an *Unreachable.
func (n *Node) Amend(ctx context.Context, command meta.Command) (meta.Outcome, error) {
	resp, err := n.call(ctx, n.metaRoute, &request{Amend: &command})
	if err != nil {
		return meta.Outcome{}, err
	}
	return *resp.Amended, n.Refresh(ctx)
}

func (n *Node) serveAmend(ctx context.Context, command *meta.Command) *response {
	if leader := n.meta.leader(); leader != n.self.ID {
		return redirect(leader)
	}
	out, err := n.meta.group.Propose(ctx, command.Encode())
	if err != nil {
		return fail(err, !errors.Is(err, raftgroup.ErrNotApplied))
	}
	return &response{Amended: &out}
}

// Await waits until a collection, which is nil once it is gone, satisfies holds.
func (n *Node) Await(ctx context.Context, id uint64, holds func(*meta.Collection) bool) (*meta.Collection, error) {
	for {
		changed := n.meta.changed.next()
		if c := n.Numbered(id); holds(c) {
			return c, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-n.stopped:
			return nil, errStopping
		}
	}
}
