package folder

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/parterre-kv/parterre/internal/api"
)

// maxDiskCalls bounds the goroutines, and so the threads, that a hung disk can keep.
const maxDiskCalls = 256

var errHung = errors.New("its disk has stopped answering")

// drive is the work that may be waiting for the disk. No system call can be
// interrupted, so each piece has a goroutine that can be left behind.
type drive struct {
	places    *semaphore.Weighted
	overdue   atomic.Int64
	slowReads atomic.Int64 // those that have taken longer than times.read, and go on
}

func (d *drive) isHung() bool { return d.overdue.Load() > 0 }

// await waits until no work is left, or for as long as given.
func (d *drive) await(limit time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	if d.places.Acquire(ctx, maxDiskCalls) == nil {
		d.places.Release(maxDiskCalls)
	}
}

// onDisk makes a handler return when its caller gives up, or its limit has passed.
// While serve runs on well past that limit, all such handlers fail at once.
func onDisk[Request, Reply any](t *Tier, limit time.Duration, serve func(context.Context, Request) (Reply, error)) func(context.Context, Request) (Reply, error) {
	type outcome struct {
		reply Reply
		err   error
	}
	return func(ctx context.Context, req Request) (nothing Reply, _ error) {
		if t.drive.isHung() {
			return nothing, t.trouble(api.Unavailable, "cannot use its folder", errHung)
		}
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		done := make(chan outcome, 1)
		if t.drive.places.Acquire(ctx, 1) == nil {
			go func() {
				defer t.drive.places.Release(1)
				defer whenLate(limit+limit/10, t.countOverdue)()
				reply, err := serve(ctx, req)
				done <- outcome{reply, err}
			}()
		}
		select {
		case o := <-done:
			return o.reply, o.err
		case <-ctx.Done():
			return nothing, t.trouble(api.Unavailable, "did not hear from its disk in time", ctx.Err())
		}
	}
}

// whenLate calls count with 1 at the end of limit, and then with -1 at returned.
func whenLate(limit time.Duration, count func(change int64)) (returned func()) {
	counted := make(chan none)
	timer := time.AfterFunc(limit, func() {
		count(1)
		close(counted)
	})
	return func() {
		if !timer.Stop() {
			<-counted
			count(-1)
		}
	}
}

func (t *Tier) countOverdue(change int64) {
	switch t.drive.overdue.Add(change) {
	case change:
		t.log.Error("the disk for blocks has stopped answering, and is passed over", "folder", t.shelf.dir)
	case 0:
		t.log.Info("the disk for blocks answers again", "folder", t.shelf.dir)
	}
}
