package folder

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const (
	lookWithin = 4 * time.Second
	// passEvery is how often a server goes through its blocks when nothing calls for it.
	passEvery = time.Hour
	// firstRetry is the wait after a pass that left work. Each further one is twice as long.
	firstRetry = 250 * time.Millisecond
)

// condition is all that can change what a server answers to an offer. A silent
// server's is zero.
type condition struct {
	Stamp         stamp
	Start         uint64 // differs once it has restarted, or its folder has vanished
	Gaps          uint64 // counts its reads that missed a block where it is wanted, and found it elsewhere
	Full, Leaving bool
}

func (t *Tier) serveGreet(context.Context, none) (condition, error) {
	t.noticeLoss()
	return condition{t.stamp(), t.start.Load(), t.gaps.Load(), t.room.check() != nil, t.leaving.Load()}, nil
}

// noticeLoss has the others offer their blocks again, if the folder has vanished.
func (t *Tier) noticeLoss() {
	if t.shelf.vanished() {
		t.log.Warn("the folder of blocks has vanished; the other servers fill it again", "folder", t.shelf.dir)
		t.announce(&t.start)
	}
}

// announce changes a part of this server's condition.
func (t *Tier) announce(part *atomic.Uint64) {
	part.Add(1)
	t.newsAt.Store(new(time.Now()))
}

func sameButForGaps(a, b condition) bool {
	a.Gaps = b.Gaps
	return a == b
}

func (t *Tier) look(ctx context.Context, v *ring.View) []condition {
	ctx, cancel := context.WithTimeout(ctx, lookWithin)
	defer cancel()
	conditions, _ := t.greet.CallEach(ctx, v.IDs(), none{})
	return conditions
}

// keep decides when to go through the folder. While that is empty, it calls nobody.
func (t *Tier) keep(ctx context.Context) {
	if _, err := t.ring.Wait(ctx); err != nil {
		return
	}
	t.newsAt.Store(new(time.Now()))
	var seen []condition
	var passed, settled *ring.View // those of the last pass; settled only if no other is called for
	retry, due, scrubDue := firstRetry, time.Now(), time.Now().Add(passEvery)
	for ctx.Err() == nil {
		changed, v := t.ring.Changed(), t.ring.View()
		urgent := v != passed
		if t.used.Load() {
			now := t.look(ctx, v)
			if !slices.EqualFunc(now, seen, sameButForGaps) {
				urgent = true
			} else if !slices.Equal(now, seen) {
				t.astray.Store(true)
			}
			seen = now
		} else if t.leaving.Load() && !t.drained.Load() {
			urgent = true
		}
		if urgent {
			retry, due = firstRetry, time.Now()
		}
		if t.astray.Swap(false) {
			settled = nil
			if soon := time.Now().Add(retry); soon.Before(due) {
				due = soon
			}
		}

		scrubbing := !time.Now().Before(scrubDue)
		passing := scrubbing || !time.Now().Before(due)
		if passing {
			settled = nil
		}
		t.settled.Store(settled)
		if t.mend(ctx, v, passing); passing {
			began := time.Now()
			if passed = v; scrubbing {
				scrubDue = began.Add(passEvery)
			}
			if t.repair(ctx, v, scrubbing) {
				// Even a steady trickle of strays leaves the disk mostly alone.
				settled, retry, due = v, max(firstRetry, 10*time.Since(began)), scrubDue
				continue // It counts once another look has shown that nothing changed meanwhile.
			}
			retry, due = min(2*retry, passEvery), time.Now().Add(retry)
		}

		rest := min(time.Until(due), time.Until(scrubDue))
		if t.used.Load() {
			rest = min(rest, t.times.look)
		}
		select {
		case <-time.After(rest):
		case <-changed:
		case <-t.wake:
		case <-ctx.Done():
		}
	}
}
