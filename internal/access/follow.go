package access

import (
	"context"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

const (
	// Unknown tokens share refreshes of the catalog, with this pause between two.
	refreshPause  = 100 * time.Millisecond
	refreshWithin = 2 * time.Second // about one election
)

// refresh is one reading of the catalog.
type refresh struct {
	done chan struct{}
	err  error
}

func newRefresh() *refresh { return &refresh{done: make(chan struct{})} }

// Run keeps the permits in step with the catalog until ctx ends.
func (t *Tokens) Run(ctx context.Context) {
	var refreshing sync.WaitGroup
	defer refreshing.Wait()
	refreshing.Go(func() { t.refreshOnDemand(ctx) })
	for {
		t.mu.Lock()
		t.catchUp()
		stale := t.stale
		t.mu.Unlock()
		select {
		case <-stale:
		case <-ctx.Done():
			return
		}
	}
}

// catchUp is called with the lock held.
func (t *Tokens) catchUp() {
	select {
	case <-t.stale:
		t.load()
	default:
	}
}

func (t *Tokens) load() {
	tokens, stale := t.current()
	gone := t.permits
	t.permits, t.stale = make(map[[sha256.Size]byte]*Permit, len(tokens)), stale
	for _, m := range tokens {
		// Since the last load, a hash may have been revoked and granted other access.
		p := gone[m.Hash]
		if p != nil && sameAccess(p.access, describe(m).Access) {
			delete(gone, m.Hash)
		} else {
			p = &Permit{access: describe(m).Access}
			p.valid, p.revoke = context.WithCancel(context.Background())
		}
		t.permits[m.Hash] = p
	}
	for _, p := range gone {
		p.revoke()
	}
}

func (t *Tokens) refreshOnDemand(ctx context.Context) {
	for {
		select {
		case <-t.wanted:
		case <-ctx.Done():
			return
		}
		t.mu.Lock()
		r := t.next
		t.next = newRefresh()
		t.mu.Unlock()
		limited, cancel := context.WithTimeout(ctx, refreshWithin)
		r.err = t.catalog.RefreshTokens(limited)
		cancel()
		close(r.done)
		select {
		case <-time.After(refreshPause):
		case <-ctx.Done():
		}
	}
}

func (t *Tokens) lookUp(hash [sha256.Size]byte) (*Permit, *refresh) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.catchUp()
	return t.permits[hash], t.next
}

// permit refuses a token only after a refresh that began later than the call, so
// a token is good at every server from the moment that it has been made.
func (t *Tokens) permit(ctx context.Context, hash [sha256.Size]byte) (*Permit, error) {
	p, r := t.lookUp(hash)
	if p != nil {
		return p, nil
	}
	select {
	case t.wanted <- struct{}{}:
	default:
	}
	var err error
	select {
	case <-r.done:
		err = r.err
	case <-ctx.Done():
		err = ctx.Err()
	}
	switch p, _ = t.lookUp(hash); {
	case p != nil:
		return p, nil
	case err != nil:
		return nil, refuse(api.Unavailable, "this server does not know the token, and cannot find out whether it is new: %v", err)
	}
	return nil, refuse(api.Unauthorized, "the token is not known; it may have been revoked")
}
