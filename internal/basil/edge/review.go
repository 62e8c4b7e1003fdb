package edge

import (
	"context"
	"sync"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// maxReviews bounds the orders that wait to be sent, in one namespace at one server.
const maxReviews = 1 << 14

// reviews holds the orders to review that have yet to be sent, by device. So a
// device that is hard to reach delays neither a request nor another device.
type reviews struct {
	mu      sync.Mutex
	waiting map[wire.DeviceID][]wire.ObjectID // has a device for as long as it has a sender
	count   int
}

// review asks devices to say whether they have an object, and to check whether it
// is still needed. One that is not reached does so when it next connects.
func (ns *namespace) review(id wire.ObjectID, devices ...wire.DeviceID) {
	r := &ns.reviews
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, device := range devices[:min(len(devices), maxReviews-r.count)] {
		if r.waiting[device] == nil {
			ns.workers.Go(func() { ns.sendReviews(ns.ctx, device) })
		}
		r.waiting[device], r.count = append(r.waiting[device], id), r.count+1
	}
}

func (ns *namespace) sendReviews(ctx context.Context, device wire.DeviceID) {
	for ids := ns.reviews.take(device, 0); len(ids) > 0; ids = ns.reviews.take(device, len(ids)) {
		for _, id := range ids {
			conn, err := ns.order(ctx, device, &wire.Order{Review: id})
			if err != nil {
				break
			}
			_ = conn.Close()
		}
	}
}

// take forgets the first done of a device's orders, and returns the rest.
func (r *reviews) take(device wire.DeviceID, done int) []wire.ObjectID {
	r.mu.Lock()
	defer r.mu.Unlock()
	ids := r.waiting[device][done:]
	if r.waiting[device], r.count = ids, r.count-done; len(ids) == 0 {
		delete(r.waiting, device)
	}
	return ids
}
