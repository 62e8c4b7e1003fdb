package edge

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/crowd"
	"github.com/parterre-kv/parterre/internal/basil/stock"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

const (
	// A tally lasts at least tallyTime after its last request, unless maxTallies
	// other objects are asked for meanwhile.
	tallyTime  = 10 * time.Minute
	maxTallies = 1 << 14
	// holdTime is how long one request waits for a pull.
	holdTime = 4 * time.Second
	// Of a server's pulls, runningPulls move bytes and the others wait.
	runningPulls = 32
	maxPulls     = 256
)

// usher sees every request for the objects that the ring gives to its server, so
// it can count a crowd that is spread over many, and pull an object once. What it
// knows is only in memory: losing that costs a holder a few more uploads.
type usher struct {
	edge    *Edge
	route   ring.Method[request, []wire.DeviceID]
	pull    ring.Method[wish, struct{}]
	waiting singleflight.Group // this server's devices share one call for each object
	places  chan struct{}

	mu            sync.Mutex
	recent, older map[publication]*crowd.Tally
	turned        time.Time // when recent was begun
	pulls         map[string]*pull
}

// publication tells an object from an earlier one of the same bytes.
type publication struct {
	key       string
	published int64
}

// request is a device's Fetch, as the usher needs it.
type request struct {
	Namespace string
	Object    wire.ObjectID
	Published time.Time
	// Copied is the owner, if a keeper has been given a copy.
	Copied wire.DeviceID
	Ask    crowd.Ask
}

// wish asks that an object be in the cache.
type wish struct {
	Namespace string
	Object    wire.ObjectID
	// Prefetch, unless zero, says that no device is waiting, and when the object
	// was found popular at its own venue.
	Prefetch time.Time
}

func (w wish) key() string { return w.Namespace + "/" + string(w.Object) }

type pull struct {
	prefetch bool
	done     chan struct{}
	err      error
}

func newUsher(e *Edge) *usher {
	u := &usher{edge: e, places: make(chan struct{}, runningPulls), pulls: make(map[string]*pull)}
	u.route = ring.Register(e.ring, "basil route", u.routeHere)
	u.pull = ring.Register(e.ring, "basil pull", u.pullHere)
	return u
}

// ask returns the holders that a device may use, as crowd.Tally.Route does.
func (u *usher) ask(ctx context.Context, r request) ([]wire.DeviceID, error) {
	ctx, cancel := context.WithTimeout(ctx, holdTime)
	defer cancel()
	return u.route.CallOwner(ctx, wish{Namespace: r.Namespace, Object: r.Object}.key(), r)
}

func (u *usher) routeHere(_ context.Context, r request) ([]wire.DeviceID, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if age := time.Since(u.turned); age > tallyTime || len(u.recent) >= maxTallies {
		if u.older = u.recent; age > 2*tallyTime {
			u.older = nil
		}
		u.recent, u.turned = make(map[publication]*crowd.Tally), time.Now()
	}
	p := publication{wish{Namespace: r.Namespace, Object: r.Object}.key(), r.Published.UnixNano()}
	tally := u.recent[p]
	if tally == nil {
		tally = u.older[p]
	}
	if tally == nil {
		if tally = new(crowd.Tally); r.Copied != "" {
			tally.Uploaded(r.Copied)
		}
	}
	u.recent[p] = tally
	return tally.Route(r.Ask), nil
}

// await has an object pulled, and returns once it is cached or after holdTime.
// It fails if the pull has.
func (u *usher) await(ctx context.Context, w wish) error {
	call := func() (any, error) {
		ctx, cancel := context.WithTimeout(u.edge.ctx, 2*holdTime)
		defer cancel()
		return u.pull.CallOwner(ctx, w.key(), w)
	}
	select {
	case result := <-u.waiting.DoChan(w.key()+w.Prefetch.String(), call):
		return result.Err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (u *usher) pullHere(ctx context.Context, w wish) (none struct{}, _ error) {
	ctx, cancel := context.WithTimeout(ctx, holdTime)
	defer cancel()
	for {
		p, err := u.join(w)
		if err != nil {
			return none, err
		}
		select {
		case <-p.done:
		case <-ctx.Done():
			return none, nil
		}
		switch {
		case u.edge.ctx.Err() != nil: // The next request finds the server that takes over.
			return none, nil
		case p.err == nil || !p.prefetch || !w.Prefetch.IsZero(): // A device may get what a prefetch could not.
			return none, p.err
		}
	}
}

// join returns the pull of an object, which it starts if there is none.
func (u *usher) join(w wish) (*pull, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if p := u.pulls[w.key()]; p != nil {
		return p, nil
	}
	if len(u.pulls) >= maxPulls {
		return nil, api.Problemf(api.Overloaded, "a server may be pulling at most %d objects", maxPulls)
	}
	p := &pull{prefetch: !w.Prefetch.IsZero(), done: make(chan struct{})}
	if u.edge.spawn(func() { u.run(u.edge.ctx, w, p) }) {
		u.pulls[w.key()] = p
	} else {
		close(p.done)
	}
	return p, nil
}

func (u *usher) run(ctx context.Context, w wish, p *pull) {
	forget := func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		delete(u.pulls, w.key())
	}
	var err error
	select {
	case u.places <- struct{}{}:
		err = u.edge.pull(ctx, w)
		<-u.places
	case <-ctx.Done():
	}
	if p.err = pullProblem(w, err); err == nil || p.prefetch || api.Is(p.err, api.NotFound) {
		forget()
		close(p.done)
		return
	}
	if ctx.Err() == nil {
		u.edge.log.Info("could not cache a popular object", "namespace", w.Namespace, "object", w.Object, "error", err)
	}
	close(p.done)
	pause(ctx, u.edge.limits.Lease/6) // Meanwhile, devices go straight to the holders.
	forget()
}

// venueFailed is the code of a pull that a pair has let down. No device is sent it.
const venueFailed api.Code = "venue_failed"

// pullProblem words the failure of a pull. Only its object's absence is api.NotFound.
func pullProblem(w wish, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errGone):
		return api.Problemf(api.NotFound, "namespace %q no longer has object %s", w.Namespace, w.Object)
	case errors.Is(err, errVenue):
		return api.Problemf(venueFailed, "object %s is not cached here, and %v", w.Object, err)
	case errors.Is(err, stock.ErrNoRoom) && !w.Prefetch.IsZero():
		return api.Problemf(api.OverLimit, "%v", err)
	}
	return api.Problemf(api.Unavailable, "the edge could not get object %s: %v", w.Object, err)
}
