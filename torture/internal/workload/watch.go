package workload

import (
	"context"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/torture/internal/history"
)

// endWithin is how long a watch may take to reach its end, faults included.
const endWithin = 3 * time.Minute

func (a *actor) watchBriefly() {
	ctx, cancel := context.WithTimeout(a.working, a.between(500*time.Millisecond, 6*time.Second))
	defer cancel()
	a.watch(ctx, a.box(), !a.oneIn(4), func() {})
}

// watch follows a box until ctx ends, and then resumes it to an end.
func (a *actor) watch(ctx context.Context, box history.Box, initial bool, ready func()) {
	w := history.Watch{Opened: a.Now(), Box: box, Initial: initial}
	s := subscription{box: box, initial: initial}
	stream := func(ctx context.Context, within time.Duration) error {
		ctx, cancel := context.WithTimeout(ctx, within)
		defer cancel()
		err := a.door.watch(ctx, s, func(e history.Event, token string) {
			if s.after, e.At = token, a.Now(); e.Kind != "" {
				w.Events = append(w.Events, e)
			}
			if e.Kind == "ready" {
				ready()
			}
		})
		// A watch with a time limit fails if that passes while it changes servers.
		if !passing(err) || ctx.Err() == nil && s.limit == 0 {
			a.excuse("a watch", err)
		}
		return err
	}

	// Streams are broken off at any point. The Go client's last long enough for it
	// to resume some by itself.
	longest := 2 * time.Second
	if a.door == a.doors[0] {
		longest = 30 * time.Second
	}
	for ctx.Err() == nil {
		_ = stream(ctx, a.between(time.Millisecond, longest))
		sleep(ctx, 10*time.Millisecond)
	}

	s.limit = time.Millisecond
	for began := a.Now(); w.Through == 0 && a.life.Err() == nil; sleep(a.life, 10*time.Millisecond) {
		asked := a.Now()
		if err := stream(a.life, 5*time.Second); err == nil {
			w.Through = asked
		} else if asked-began > endWithin {
			a.Fail(fmt.Errorf("a watch through %v found no end in %v: %w", a.door, endWithin, err))
		}
	}
	a.record(func(h *history.History, p *Progress) {
		h.Watches = append(h.Watches, w)
		p.Events += len(w.Events)
	})
}
