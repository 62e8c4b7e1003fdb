package folder

import (
	"context"
	"errors"
	"iter"
	"maps"
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// messageBytes is about the most that one call carries.
const messageBytes = block.MaxSize

type storeRequest struct {
	Stamp  stamp
	Blocks []block.Block
}

// Put returns once two servers have synced each block, or one if there is no other.
// They are the first in its order that will take it.
func (t *Tier) Put(ctx context.Context, blocks []block.Block) error {
	return t.underOneView(ctx, func(v *ring.View) error { return t.spread(ctx, v, blocks) })
}

func (t *Tier) spread(ctx context.Context, v *ring.View, blocks []block.Block) error {
	refusals := make(map[string]error)
	untried, needed := make([][]string, len(blocks)), make([]int, len(blocks))
	for i, b := range blocks {
		untried[i], needed[i] = v.Order(b.Key), copiesIn(v)
	}
	for {
		shares := make(map[string][]int)
		for i := range blocks {
			untried[i] = slices.DeleteFunc(untried[i], func(server string) bool { return refusals[server] != nil })
			if len(untried[i]) < needed[i] {
				return failed("too few servers can store a block", slices.Collect(maps.Values(refusals)))
			}
			for _, server := range untried[i][:needed[i]] {
				shares[server] = append(shares[server], i)
			}
			untried[i] = untried[i][needed[i]:]
		}
		if len(shares) == 0 {
			return nil
		}
		var mu sync.Mutex
		var calls sync.WaitGroup
		for server, share := range shares {
			calls.Go(func() {
				err := t.storeOn(ctx, v, server, batches(blocks, share))
				mu.Lock()
				defer mu.Unlock()
				if err != nil {
					refusals[server] = err
					return
				}
				for _, i := range share {
					needed[i]--
				}
			})
		}
		calls.Wait()
	}
}

// batches parts some of the blocks into messages.
func batches(blocks []block.Block, chosen []int) iter.Seq[[]block.Block] {
	return func(yield func([]block.Block) bool) {
		var batch []block.Block
		size := 0
		for _, i := range chosen {
			if len(batch) > 0 && size+len(blocks[i].Data) > messageBytes {
				if !yield(batch) {
					return
				}
				batch, size = nil, 0
			}
			batch, size = append(batch, blocks[i]), size+len(blocks[i].Data)+pageSize
		}
		yield(batch)
	}
}

func (t *Tier) storeOn(ctx context.Context, v *ring.View, server string, batches iter.Seq[[]block.Block]) error {
	for batch := range batches {
		within, cancel := context.WithTimeout(ctx, t.times.disk)
		_, err := t.store.Call(within, server, storeRequest{stampOf(v), batch})
		if cancel(); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tier) serveStore(ctx context.Context, req storeRequest) (none, error) {
	err := t.shelve(ctx, req.Blocks, func(string) bool { return true })
	v := t.ring.View()
	if req.Stamp != stampOf(v) || slices.ContainsFunc(req.Blocks, func(b block.Block) bool { return !isWantedHere(v, b.Key) }) {
		t.astray.Store(true)
	}
	return none{}, err
}

var errLeaving = errors.New("it is leaving the cluster")

// shelve makes blocks durable here. It asks still, under mu, whether each is wanted yet.
func (t *Tier) shelve(ctx context.Context, blocks []block.Block, still func(key string) bool) error {
	for _, b := range blocks {
		if err := b.Check(); err != nil {
			return err
		}
	}
	release, err := t.room.claim(blocks)
	if err != nil {
		return t.trouble(api.Overloaded, "has no room for blocks", err)
	}
	defer release()
	t.noticeLoss()
	drafts, err := t.shelf.draft(ctx, blocks)
	defer discard(drafts)
	var placed []string
	if err == nil {
		placed, err = t.place(ctx, drafts, still)
	}
	if err == nil {
		err = t.shelf.sync(placed)
	}
	if len(placed) > 0 && !t.used.Swap(true) {
		t.rouse()
	}
	if err != nil {
		return t.trouble(api.Unavailable, "cannot write blocks", err)
	}
	return nil
}

func (t *Tier) place(ctx context.Context, drafts []draft, still func(key string) bool) (placed []string, _ error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.leaving.Load() {
		return nil, errLeaving
	}
	if err := ctx.Err(); err != nil { // Its caller may have deleted them since.
		return nil, err
	}
	for i, d := range drafts {
		if !still(d.key) {
			continue
		}
		if err := t.shelf.place(&drafts[i]); err != nil {
			return placed, err
		}
		t.forgetDamage(d.key)
		placed = append(placed, d.key)
	}
	return placed, nil
}
