package folder

import (
	"context"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const (
	// lookEvery is how often a server that has blocks asks how the others are.
	lookEvery = 2 * time.Second
	// passEvery is how often it goes through its blocks when nothing calls for it.
	passEvery = time.Hour
	// firstRetry is the wait after a pass that left work. Each further one is twice as long.
	firstRetry = 250 * time.Millisecond
)

// condition is all that can change what a server answers to an offer. A silent
// server's is zero.
type condition struct {
	Stamp         stamp
	Start         uint64 // it may have come back with an empty folder
	Full, Leaving bool
}

func (t *Tier) serveGreet(context.Context, none) (condition, error) {
	return condition{t.stamp(), t.start, t.room.check() != nil, t.leaving.Load()}, nil
}

func (t *Tier) look(ctx context.Context, v *ring.View) []condition {
	ctx, cancel := context.WithTimeout(ctx, 2*lookEvery)
	defer cancel()
	conditions, _ := t.greet.CallEach(ctx, v.IDs(), none{})
	return conditions
}

// keep decides when to go through the folder. While that is empty, it calls nobody.
func (t *Tier) keep(ctx context.Context) {
	if _, err := t.ring.Wait(ctx); err != nil {
		return
	}
	var seen []condition
	retry, due, scrubDue := firstRetry, time.Now(), time.Now().Add(passEvery)
	for ctx.Err() == nil {
		changed, v := t.ring.Changed(), t.ring.View()
		if t.used.Load() {
			if now := t.look(ctx, v); !slices.Equal(now, seen) {
				seen, retry, due = now, firstRetry, time.Now()
			}
		} else if t.leaving.Load() && !t.drained.Load() {
			due = time.Now()
		}
		if soon := time.Now().Add(retry); t.astray.Swap(false) && soon.Before(due) {
			due = soon
		}

		scrubbing := !time.Now().Before(scrubDue)
		passing := scrubbing || !time.Now().Before(due)
		if t.mend(ctx, v, passing); passing {
			began := time.Now()
			if scrubbing {
				scrubDue = began.Add(passEvery)
			}
			if t.repair(ctx, v, scrubbing) {
				// Even a steady trickle of strays leaves the disk mostly alone.
				retry, due = max(firstRetry, 10*time.Since(began)), scrubDue
			} else {
				retry, due = min(2*retry, passEvery), time.Now().Add(retry)
			}
		}

		rest := min(time.Until(due), time.Until(scrubDue))
		if t.used.Load() {
			rest = min(rest, lookEvery)
		}
		select {
		case <-time.After(rest):
		case <-changed:
		case <-t.wake:
		case <-ctx.Done():
		}
	}
}
