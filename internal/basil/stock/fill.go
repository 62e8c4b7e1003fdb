package stock

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"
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

// Fill makes room for an object, reads it into the cache, and offers it if its
// hash is right. It takes from item the namespace, object, size, class and when
// it was wanted. It reads nothing unless there is room. After a failure nothing
// is left, or else the next sweep removes it.
func (s *Stock) Fill(ctx context.Context, item Item, source io.Reader) error {
	s.writeWanted(ctx) // so as to evict by the latest word
	item.ID, item.FillingUntil = strings.ToLower(rand.Text()), time.Now().Add(s.Lease)
	err := s.admit(ctx, item)
	if err == nil {
		err = s.whileLeased(ctx, item, func(ctx context.Context) error { return s.copyIn(ctx, item, source) })
	}
	if err == nil {
		err = s.offer(ctx, item)
	}
	if err != nil {
		_ = s.Discard(ctx, item)
	}
	return err
}

// admit lists the item first and counts second, so that of two servers at least
// one sees the other's.
func (s *Stock) admit(ctx context.Context, item Item) error {
	ctx, cancel := context.WithTimeout(ctx, stepTime)
	defer cancel()
	_, err := s.Records.Get(ctx, Collection, item.ID)
	if api.Is(err, api.CollectionNotFound) {
		_, err = s.Records.Declare(ctx, Collection, api.Spec{Repartition: api.Manual})
	}
	if err != nil && !api.Is(err, api.NotFound) {
		return err
	}
	if err := s.store(ctx, item); err != nil {
		return err
	}
	return s.makeRoom(ctx, item)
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

func (s *Stock) copyIn(ctx context.Context, item Item, source io.Reader) error {
	sum := sha256.New()
	for n := range item.blocks() {
		data := make([]byte, item.blockSize(n))
		if _, err := io.ReadFull(source, data); err != nil {
			return fmt.Errorf("%w: %w", ErrSource, err)
		}
		sum.Write(data)
		if err := s.put(ctx, block.Block{Key: item.key(n), Data: data}, item.Class); err != nil {
			return err
		}
	}
	if wire.IDOf([sha256.Size]byte(sum.Sum(nil))) != item.Object {
		return ErrWrongBytes
	}
	return nil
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
	_, err := s.amend(ctx, item.ID, func(i *Item) { i.FillingUntil = time.Time{} })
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
