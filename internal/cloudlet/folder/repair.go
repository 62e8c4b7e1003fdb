package folder

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const (
	// pageKeys is how many blocks a pass deals with at a time.
	pageKeys     = 256
	offerWithin  = time.Minute
	faultsLogged = 10 // in one pass
)

// pass is one walk through this server's blocks, under one view.
type pass struct {
	*Tier
	view     *ring.View
	draining bool

	silent   sync.Map // the servers that have failed an offer, with the errors
	refusing sync.Map // those that did not take a block

	kept      int // good blocks that are still here
	dropped   int
	lacking   int
	unsettled int // blocks that are not just where they are wanted

	faults     int // folders and files that could not be read or removed
	firstFault error
}

// repair sees that this server's blocks are where they are wanted, and reports
// whether nothing is left to do.
func (t *Tier) repair(ctx context.Context, v *ring.View, scrubbing bool) (settled bool) {
	// No block comes once leaving has been seen under mu, so the walk will meet them all.
	t.mu.Lock()
	p, began := &pass{Tier: t, view: v, draining: t.leaving.Load()}, time.Now()
	t.mu.Unlock()
	t.used.Store(false)
	var page []string
	err := t.shelf.walk(ctx, "", walker{
		key: func(key string) error {
			if t.used.Store(true); scrubbing {
				t.scrub(ctx, key, began)
			}
			if page = append(page, key); len(page) < pageKeys {
				return nil
			}
			defer func() { page = page[:0] }()
			return p.settle(ctx, page)
		},
		unreadable: func(_ string, err error) error {
			t.used.Store(true) // for all that is known
			p.skip(err)
			p.lacking++
			return nil
		},
		tidy: t.shelf.pruneIfOld,
	})
	if err != nil || p.settle(ctx, page) != nil {
		return false
	}
	p.report()
	return p.unsettled == 0
}

// skip leaves a file or a folder for a later pass. The error names it.
func (p *pass) skip(err error) {
	if p.faults++; p.faults <= faultsLogged {
		p.log.Warn("a repair skips some blocks; it keeps trying", "error", err)
	}
	p.firstFault = cmp.Or(p.firstFault, err)
	p.kept++
	p.unsettled++
}

func (p *pass) report() {
	switch was := p.Tier.lacking.Swap(int64(p.lacking)); {
	case was == 0 && p.lacking > 0:
		p.log.Warn("some blocks have too few copies", "blocks", p.lacking)
	case was > 0 && p.lacking == 0:
		p.log.Info("no block of this server lacks a copy any more")
	}
	if p.dropped > 0 {
		p.log.Info("passed blocks on to other servers", "blocks", p.dropped)
	}
	if !p.draining {
		return
	}
	obstacle := p.whatKeeps()
	if was := p.obstacle.Swap(&obstacle); obstacle != "" && (was == nil || *was != obstacle) {
		p.log.Warn("this server cannot pass on all its blocks yet", "cause", obstacle)
	}
	p.drained.Store(p.kept == 0)
}

// whatKeeps says why blocks are still here, unless that will pass by itself.
func (p *pass) whatKeeps() string {
	if p.kept == 0 {
		return ""
	}
	var causes []string
	for _, server := range p.view.Members {
		if err, ok := p.silent.Load(server); ok && !api.Is(err.(error), api.Conflict) {
			causes = append(causes, fmt.Sprint(err))
		} else if _, ok := p.refusing.Load(server); ok {
			causes = append(causes, "server "+p.view.Name(server)+" has not taken them, and may be short of disk")
		}
	}
	if p.firstFault != nil {
		causes = append(causes, p.firstFault.Error())
	}
	return strings.Join(causes, "; ")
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
// is silent keeps its place until it is no longer a member, so a restart moves
// nothing. Only a drain, which somebody is waiting for, passes over that too.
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
	if p.ring.View() != p.view || ctx.Err() != nil {
		return cmp.Or[error](ctx.Err(), errViewsDiffer)
	}
	for _, c := range all {
		_, damaged := p.damaged[c.key]
		switch found, err := p.shelf.find(c.key); {
		case err != nil:
			p.skip(err)
			p.lacking++
		case !found: // It has been deleted.
		case c.others >= want && c.awaited == 0 && moving.keys[c.key]:
			if err := p.shelf.remove(c.key); err != nil {
				p.skip(err)
				continue
			}
			p.forgetDamage(c.key)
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
	failure, _ := p.silent.Load(server)
	err, _ := failure.(error)
	for err == nil && len(held) < len(offers) {
		within, cancel := context.WithTimeout(ctx, offerWithin)
		var more []bool
		more, err = p.offer.Call(within, server, offerRequest{stampOf(p.view), p.view.Self, offers[len(held):]})
		cancel()
		if held = append(held, more...); err != nil {
			p.silent.Store(server, err)
		}
	}
	for i, c := range share {
		switch {
		case i < len(held) && held[i]:
			c.others++
		case !offers[i].Take:
		case i < len(held):
			c.refused++
			p.refusing.Store(server, true)
		case p.draining && !api.Is(err, api.Conflict):
			c.refused++
		default:
			c.awaited++
		}
	}
}
