package stock

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

var (
	// ErrSource is wrapped by a failure that is the fault of whoever sent the bytes.
	ErrSource = errors.New("the source failed")
	// ErrWrongBytes is one of those.
	ErrWrongBytes = fmt.Errorf("%w: its bytes do not match the object's id", ErrSource)
)

// Fill waits for room for an object, reads it into the cache, and offers it if its
// hash is right. It takes from item the namespace, object, size, class and when
// it was wanted. It reads nothing unless there is room, and evicts nothing until
// a block has come. After a failure nothing is left, or else the next sweep removes it.
func (s *Stock) Fill(ctx context.Context, item Item, source io.Reader) error {
	item, err := s.awaitRoom(ctx, item)
	if err != nil {
		return err
	}
	var stored int64
	err = s.whileLeased(ctx, item, func(ctx context.Context) (err error) {
		stored, err = s.copyIn(ctx, item, source)
		return err
	})
	if err == nil {
		err = s.offer(ctx, item)
	}
	if err != nil {
		s.abandon(ctx, item, stored)
	}
	return err
}

// abandon discards an item of which only some bytes may have been stored, even
// if that is because ctx has ended.
func (s *Stock) abandon(ctx context.Context, item Item, stored int64) {
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), purgeTime)
		defer cancel()
	}
	item.Size = stored
	_ = s.Discard(ctx, item)
}

// whileLeased renews an item's lease during work, which it ends if the item is doomed.
func (s *Stock) whileLeased(ctx context.Context, item Item, work func(context.Context) error) error {
	ctx, stop := context.WithCancel(ctx)
	var renewing sync.WaitGroup
	defer renewing.Wait()
	defer stop()
	renewing.Go(func() {
		for pause(ctx, s.Lease/3) {
			attempt, cancel := context.WithTimeout(ctx, s.Lease/3)
			_, err := s.amend(attempt, item.ID, func(i *Item) { i.FillingUntil = time.Now().Add(s.Lease) })
			if cancel(); api.Is(err, api.NotFound) {
				stop()
			}
		}
	})
	return work(ctx)
}

func (s *Stock) copyIn(ctx context.Context, item Item, source io.Reader) (stored int64, _ error) {
	sum := sha256.New()
	for n := range item.blocks() {
		data := make([]byte, item.blockSize(n))
		if _, err := io.ReadFull(source, data); err != nil {
			return stored, fmt.Errorf("%w: %w", ErrSource, err)
		}
		if n == 0 {
			if err := within(ctx, func(ctx context.Context) error { return s.makeRoom(ctx, item) }); err != nil {
				return 0, err
			}
		}
		sum.Write(data)
		stored += int64(len(data))
		if err := s.put(ctx, block.Block{Key: item.key(n), Data: data}, item.Class); err != nil {
			return stored, err
		}
	}
	if wire.IDOf([sha256.Size]byte(sum.Sum(nil))) != item.Object {
		return stored, ErrWrongBytes
	}
	return stored, nil
}

// put does not wait for the lower tier. A block that a crash takes is pulled again.
func (s *Stock) put(ctx context.Context, b block.Block, class Class) (err error) {
	ctx, cancel := context.WithTimeout(ctx, s.Lease/3)
	defer cancel()
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case class == Prefetched:
		err = s.Blocks.Prefetch(ctx, b)
	default:
		_, err = s.Blocks.Put(ctx, b)
	}
	return err
}

// offer ends the lease last, since a sweep takes an item that has neither.
func (s *Stock) offer(ctx context.Context, item Item) error {
	ctx, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	if err := s.Objects.Offer(ctx, item); err != nil {
		return err
	}
	_, err := s.amend(ctx, item.ID, func(i *Item) {
		if i.FillingUntil = (time.Time{}); i.Class != Prefetched {
			i.Wanted = time.Now() // Its crowd has yet to read it.
		}
	})
	return err
}

// pause waits for d, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
