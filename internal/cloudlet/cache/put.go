package cache

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// Receipt says which run of which server took a block.
type Receipt string

func (r Receipt) server() string {
	server, _, _ := strings.Cut(string(r), "/")
	return server
}

// Pending is a block that has been put, and may still be dirty.
type Pending struct {
	Key     string
	Receipt Receipt
}

type manner uint8

const (
	writeBack manner = iota
	writeThrough
	prefetch
)

type putRequest struct {
	Block  block.Block
	Manner manner
	Lower  string
}

// Put returns once the block's owner has it in memory. While too much there is
// dirty it waits, and fails with api.Overloaded when ctx is about to end.
func (c *Cache) Put(ctx context.Context, b block.Block) (Receipt, error) {
	return c.send(ctx, b, writeBack)
}

// Store returns once the block is durable.
func (c *Cache) Store(ctx context.Context, b block.Block) error {
	_, err := c.send(ctx, b, writeThrough)
	return err
}

// Prefetch is Store for a block that nobody has asked for. It pushes nothing out
// of memory, and is the first to leave unless it is read.
func (c *Cache) Prefetch(ctx context.Context, b block.Block) error {
	_, err := c.send(ctx, b, prefetch)
	return err
}

func (c *Cache) send(ctx context.Context, b block.Block, m manner) (Receipt, error) {
	if err := b.Check(); err != nil {
		return "", err
	}
	return c.put.CallOwner(ctx, b.Key, putRequest{b, m, c.lower.String()})
}

func (c *Cache) putHere(ctx context.Context, req putRequest) (Receipt, error) {
	v := c.ring.View()
	if req.Lower != c.lower.String() {
		return "", api.Problemf(api.Conflict, "the lower tier of server %s is %s, and another server's is %s; give them all the same --cache-tier",
			v.Name(v.Self), c.lower, req.Lower)
	}
	ctx, cancel := inTime(ctx)
	defer cancel()
	if req.Manner == writeBack && c.memory.Fits(req.Block) {
		if !c.flusher.await(ctx, func() bool { return c.memory.Write(req.Block) }) {
			return "", c.late(api.Overloaded, fmt.Sprintf("server %s is at its limit of %d bytes that wait for it", v.Name(v.Self), c.memory.DirtyLimit()))
		}
		c.flusher.wake()
		return c.receipt(), nil
	}
	if err := c.write(ctx, []block.Block{req.Block}); err != nil {
		return "", c.failed(err)
	}
	if req.Manner == prefetch {
		c.memory.Offer(req.Block)
	} else {
		c.memory.Keep(req.Block)
	}
	return c.receipt(), nil
}

func (c *Cache) receipt() Receipt { return Receipt(c.ring.View().Self + "/" + c.start) }

type syncRequest struct {
	Receipt Receipt
	Keys    []string
}

// Sync waits until blocks are durable. It returns the keys of those that may not
// be, because the server that took them has restarted or does not answer.
func (c *Cache) Sync(ctx context.Context, pending []Pending) (lost []string, _ error) {
	v, err := c.ring.Wait(ctx)
	if err != nil {
		return nil, err
	}
	byReceipt := make(map[Receipt][]string)
	for _, p := range pending {
		byReceipt[p.Receipt] = append(byReceipt[p.Receipt], p.Key)
	}
	var mu sync.Mutex
	var calls errgroup.Group
	for receipt, keys := range byReceipt {
		calls.Go(func() (err error) {
			durable := false
			if slices.Contains(v.IDs(), receipt.server()) {
				durable, err = c.sync.Call(ctx, receipt.server(), syncRequest{receipt, keys})
			}
			if err != nil && !errors.Is(err, ring.ErrSilent) {
				return err
			}
			if mu.Lock(); !durable {
				lost = append(lost, keys...)
			}
			mu.Unlock()
			return nil
		})
	}
	err = calls.Wait()
	return lost, err
}

// syncHere need not find the blocks. This run took them, and it drops none that
// is dirty, so one that it no longer has was written out.
func (c *Cache) syncHere(ctx context.Context, req syncRequest) (durable bool, _ error) {
	if req.Receipt != c.receipt() {
		return false, nil
	}
	ctx, cancel := inTime(ctx)
	defer cancel()
	c.memory.Hurry(req.Keys)
	if !c.flusher.await(ctx, func() bool { return !c.memory.AnyDirty(req.Keys) }) {
		return false, c.late(api.Unavailable, "it has yet to take the blocks")
	}
	return true, nil
}

// inTime ends a wait a little before the caller's, so that the caller hears why.
func inTime(ctx context.Context) (context.Context, context.CancelFunc) {
	left := tierTime
	if deadline, ok := ctx.Deadline(); ok {
		left = min(left, time.Until(deadline))
	}
	return context.WithTimeout(ctx, left-min(left/10, 100*time.Millisecond))
}

// failed is the error of a call of the lower tier. Each tier adds to it, so only the
// end of a long one, which has the cause, is kept.
func (c *Cache) failed(err error) error {
	const longest = 400
	cause := err.Error()
	if len(cause) > longest {
		cause = "…" + strings.ToValidUTF8(cause[len(cause)-longest:], "")
	}
	return api.Problemf(api.Unavailable, "the lower tier (%s) failed: %s", c.lower, cause)
}

// late is the error of a wait for the lower tier.
func (c *Cache) late(code api.Code, why string) error {
	if trouble := c.tally.trouble(); trouble != "" {
		return api.Problemf(code, "the lower tier (%s) is failing, and %s: %s", c.lower, why, trouble)
	}
	return api.Problemf(code, "the lower tier (%s) is slow, and %s", c.lower, why)
}
