package csvimport

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/record"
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
}

func (b *batch) full() bool { return len(b.ops) >= batchOps || b.bytes >= batchBytes }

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

// upload is the second pass. It returns how many records were acknowledged.
func upload(ctx context.Context, to *client.Collection, src *source, p plan, progress func(written, total int)) (int, error) {
	var (
		mu      sync.Mutex
		written int
		pending batch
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
			if written += n; progress != nil {
				progress(written, p.total())
			}
			return err
		})
	}

	attrs := client.Attrs{}
	add := func(rec record.Record, line int) error {
		clear(attrs)
		for column, v := range rec.Fields() {
			name := p.summary.Columns[column].Name
			attrs[name] = clientvalue.Of(v)
			pending.bytes += len(name)
		}
		pending.ops = append(pending.ops, client.OpPut(rec.ID(), attrs))
		pending.lines = append(pending.lines, line)
		if pending.bytes += rec.Size(); pending.full() {
			send()
		}
		return nil
	}
	readErr := src.reread(func(r io.Reader) error { return p.records(ctx, r, add) })
	if readErr == nil && len(pending.ops) > 0 {
		send()
	}
	sendErr := senders.Wait()
	return written, cmp.Or(sendErr, readErr)
}
