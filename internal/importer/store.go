package importer

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
)

// Batches stay well inside the interface's limits, so that other writers do
// not wait long behind one. A few in flight keep the disks busy.
const (
	batchOps   = api.MaxBatch / 5
	batchBytes = api.MaxRequest / 8
	inFlight   = 4
)

// batch holds writes, and the line that each came from.
type batch struct {
	ops   []client.Op
	lines []int
	bytes int
	attrs client.Attrs // room to work in
}

func (im *Import) add(b *batch, e Entry) (full bool) {
	if b.attrs == nil {
		b.attrs = client.Attrs{}
	}
	b.ops, b.lines = append(b.ops, im.put(e.Record, b.attrs)), append(b.lines, e.Line)
	for name := range b.attrs {
		b.bytes += len(name)
	}
	b.bytes += e.Record.Size()
	return len(b.ops) >= batchOps || b.bytes >= batchBytes
}

// write returns how many records were written, and the first refusal.
func (b batch) write(ctx context.Context, to *client.Collection) (written int, err error) {
	results, err := to.Batch(ctx, b.ops)
	for i, result := range results {
		if result.Err == nil {
			written++
		} else if err == nil {
			err = fmt.Errorf("line %d: %w", b.lines[i], result.Err)
		}
	}
	return written, err
}

// Store is the third pass. It replaces the records that have the same ids, in a
// collection that has been declared. Its error says how many were written.
// progress, unless nil, is called by one goroutine at a time.
func (im *Import) Store(ctx context.Context, to *client.Collection, progress func(share float64)) error {
	var (
		mu      sync.Mutex
		pending batch
		sum     = &im.Summary
	)
	senders, ctx := errgroup.WithContext(ctx)
	senders.SetLimit(inFlight)
	send := func() {
		b := pending
		pending = batch{}
		senders.Go(func() error {
			n, err := b.write(ctx, to)
			mu.Lock()
			defer mu.Unlock()
			if sum.Written += n; progress != nil {
				progress(float64(sum.Written) / float64(sum.Records))
			}
			return err
		})
	}
	readErr := im.Entries(ctx, func(e Entry) error {
		if im.add(&pending, e) {
			send()
		}
		return nil
	})
	if readErr == nil && len(pending.ops) > 0 {
		send()
	}
	if err := cmp.Or(senders.Wait(), readErr); err != nil {
		return fmt.Errorf("stopped with at least %d of %d records written (it is safe to import again): %w", sum.Written, sum.Records, err)
	}
	return nil
}
