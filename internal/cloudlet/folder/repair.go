package folder

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const (
	// pageKeys is how many blocks a pass deals with at a time.
	pageKeys    = 256
	offerWithin = time.Minute
)

// pass is one walk through this server's blocks, under one view.
type pass struct {
	*Tier
	view *ring.View

	silent sync.Map // the servers that have failed an offer

	kept      int // good blocks that are still here
	dropped   int
	lacking   int
	unsettled int // blocks that are not just where they are wanted
}

// repair sees that this server's blocks are where they are wanted, and reports
// whether nothing is left to do.
func (t *Tier) repair(ctx context.Context, v *ring.View, scrubbing bool) (settled bool) {
	// No block comes once this is set, so the walk will meet them all.
	leaving, began := t.leaving.Load(), time.Now()
	p := &pass{Tier: t, view: v}
	t.used.Store(false)
	var page []string
	err := t.shelf.walk(ctx, "", func(key string) error {
		if t.used.Store(true); scrubbing {
			t.scrub(ctx, key, began)
		}
		if page = append(page, key); len(page) < pageKeys {
			return nil
		}
		defer func() { page = page[:0] }()
		return p.settle(ctx, page)
	}, t.shelf.pruneIfOld)
	if err == nil {
		err = p.settle(ctx, page)
	}
	if err != nil {
		if ctx.Err() == nil && !errors.Is(err, errViewsDiffer) {
			t.used.Store(true) // for all that is known
			t.log.Warn("cannot go through the blocks; it keeps trying", "error", err)
		}
		return false
	}

	switch was := t.lacking.Swap(int64(p.lacking)); {
	case was == 0 && p.lacking > 0:
		t.log.Warn("some blocks have too few copies", "blocks", p.lacking)
	case was > 0 && p.lacking == 0:
		t.log.Info("no block of this server lacks a copy any more")
	}
	if p.dropped > 0 {
		t.log.Info("passed blocks on to other servers", "blocks", p.dropped)
	}
	t.drained.Store(leaving && p.kept == 0)
	return p.unsettled == 0
}

// canvass is the search for one block's copies, down its order.
type canvass struct {
	key     string
	unasked []string
	surplus bool // this server is not one of those on which it is wanted
	others  int  // servers that hold it
	awaited int  // silent ones that should
	refused int  // ones that should, and cannot take it
	reached bool // this server's turn came before there were enough
}

func (c *canvass) copies() int {
	if c.reached {
		return c.others + 1
	}
	return c.others
}

// settle has some blocks copied to the servers that should have them, and drops
// those that are then one too many. A server that is full is passed over. One that
// is silent keeps its place until it is no longer a member, so a restart moves nothing.
func (p *pass) settle(ctx context.Context, keys []string) error {
	moving, end := p.beginTransit(keys)
	defer end()
	want, all := copiesIn(p.view), make([]canvass, len(keys))
	for i, key := range keys {
		order := p.view.Order(key)
		all[i] = canvass{key: key, unasked: order, surplus: !slices.Contains(order[:want], p.view.Self)}
	}
	// A server that is lost, and not leaving, is about to be a member again.
	if !slices.Contains(p.view.Members, p.view.Self) && !p.leaving.Load() && len(keys) > 0 {
		return errViewsDiffer
	}
	for shares := p.nextToAsk(all); len(shares) > 0; shares = p.nextToAsk(all) {
		var calls sync.WaitGroup
		for server, share := range shares {
			calls.Go(func() { p.ask(ctx, server, share) })
		}
		calls.Wait()
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ring.View() != p.view {
		return errViewsDiffer
	}
	for _, c := range all {
		_, damaged := p.damaged[c.key]
		switch {
		case !p.shelf.has(c.key): // It has been deleted.
		case c.others >= want && c.awaited == 0 && moving.keys[c.key]:
			if err := p.shelf.remove(c.key); err != nil {
				return err
			}
			delete(p.damaged, c.key)
			p.dropped++
		case damaged:
			p.unsettled++
		default:
			if p.kept++; c.surplus || c.awaited+c.refused > 0 {
				p.unsettled++
			}
			if c.others+1 < want && moving.keys[c.key] {
				p.lacking++
			}
		}
	}
	return nil
}

// nextToAsk moves each unfinished canvass on to another server.
func (p *pass) nextToAsk(all []canvass) map[string][]*canvass {
	shares := make(map[string][]*canvass)
	for i := range all {
		c := &all[i]
		for len(c.unasked) > 0 && c.copies() < copiesIn(p.view) {
			server := c.unasked[0]
			if c.unasked = c.unasked[1:]; server != p.view.Self {
				shares[server] = append(shares[server], c)
				break
			}
			c.reached = true
		}
	}
	return shares
}

func (p *pass) ask(ctx context.Context, server string, share []*canvass) {
	offers := make([]offer, len(share))
	for i, c := range share {
		offers[i] = offer{Key: c.key, Take: c.copies()+c.awaited < copiesIn(p.view), Verify: c.surplus && !c.reached && c.awaited == 0}
	}
	var held []bool
	for _, silent := p.silent.Load(server); !silent && len(held) < len(offers); {
		within, cancel := context.WithTimeout(ctx, offerWithin)
		more, err := p.offer.Call(within, server, offerRequest{stampOf(p.view), p.view.Self, offers[len(held):]})
		cancel()
		if held, silent = append(held, more...), err != nil; silent {
			p.silent.Store(server, true)
		}
	}
	for i, c := range share {
		switch {
		case i < len(held) && held[i]:
			c.others++
		case !offers[i].Take:
		case i < len(held):
			c.refused++
		default:
			c.awaited++
		}
	}
}
