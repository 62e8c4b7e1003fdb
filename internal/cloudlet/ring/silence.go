package ring

import (
	"context"
	"slices"
)

// Reachable reports whether a server has answered since it last failed a call.
func (r *Ring) Reachable(server string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.silent[server]
}

// Lookout reports whether this server is the first reachable one in a key's order.
// That shares out chores with no election, so for a moment two may do one.
func (r *Ring) Lookout(ctx context.Context, key string) bool {
	v, err := r.Wait(ctx)
	if err != nil {
		return false
	}
	for _, server := range v.Order(key) {
		if _, err := r.ping.Call(ctx, server, struct{}{}); err == nil {
			return server == v.Self
		}
	}
	return false
}

func (r *Ring) markSilent(server string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.silent[server] && r.life.Err() == nil {
		r.silent[server] = true
		r.announce()
		r.workers.Go(func() { r.probe(server) })
	}
}

// probe returns when the server is back, or no longer in the cluster.
func (r *Ring) probe(server string) {
	for r.pause() && slices.Contains(r.View().IDs(), server) {
		if _, err := r.exchange(r.life, server, r.ping.encode(struct{}{})); err == nil {
			break
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.silent, server)
	r.announce()
}
