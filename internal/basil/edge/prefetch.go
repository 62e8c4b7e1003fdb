package edge

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// maxDeclined bounds the memory of objects that found no room.
const maxDeclined = 1 << 16

// prefetcher brings in a pair's objects before anyone asks: one at a time, so as
// to leave the link to those that are asked for, and the latest to be popular first.
type prefetcher struct {
	edge *Edge
	wake chan struct{}

	mu       sync.Mutex
	wishes   map[string][]wish // by namespace, oldest first
	declined map[string]time.Time
}

func newPrefetcher(e *Edge) *prefetcher {
	return &prefetcher{edge: e, wake: make(chan struct{}, 1), wishes: make(map[string][]wish), declined: make(map[string]time.Time)}
}

// set replaces what is to be prefetched for a namespace.
func (p *prefetcher) set(namespace string, wishes []wish) {
	p.mu.Lock()
	defer p.mu.Unlock()
	wishes = slices.DeleteFunc(wishes, func(w wish) bool { return p.declined[w.key()].Equal(w.Prefetch) })
	slices.SortFunc(wishes, func(a, b wish) int { return a.Prefetch.Compare(b.Prefetch) })
	if p.wishes[namespace] = wishes; len(wishes) == 0 {
		delete(p.wishes, namespace)
	}
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func (p *prefetcher) take() (latest wish, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, wishes := range p.wishes {
		if n := len(wishes); n > 0 && (!ok || wishes[n-1].Prefetch.After(latest.Prefetch)) {
			latest, ok = wishes[n-1], true
		}
	}
	if ok {
		wishes := p.wishes[latest.Namespace]
		p.wishes[latest.Namespace] = wishes[:len(wishes)-1]
	}
	return latest, ok
}

func (p *prefetcher) decline(w wish) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.declined) >= maxDeclined {
		clear(p.declined)
	}
	p.declined[w.key()] = w.Prefetch
}

func (p *prefetcher) run(ctx context.Context) error {
	for ctx.Err() == nil {
		w, ok := p.take()
		if !ok {
			select {
			case <-p.wake:
			case <-ctx.Done():
			}
			continue
		}
		switch err := p.prefetch(ctx, w); {
		case api.Is(err, api.OverLimit):
			p.decline(w)
		case err != nil && ctx.Err() == nil:
			p.edge.log.Info("could not prefetch an object, and will try again", "namespace", w.Namespace, "error", err)
			pause(ctx, p.edge.glance())
		}
	}
	return ctx.Err()
}

// prefetch goes through the object's usher, so a device that asks meanwhile shares the pull.
func (p *prefetcher) prefetch(ctx context.Context, w wish) error {
	for {
		attempt, cancel := context.WithTimeout(ctx, callTime)
		e, err := p.edge.view(w.Namespace).load(attempt, w.Object)
		cancel()
		switch {
		case api.Is(err, api.NotFound), err == nil && (!e.IsMirror() || !e.Popular.IsZero()):
			return nil
		case err != nil:
			return err
		}
		if err := p.edge.usher.await(ctx, w); err != nil {
			return err
		}
	}
}
