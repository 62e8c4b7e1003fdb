package basil

import (
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

const (
	// patience is how long a call, or an Open, is tried for.
	patience = 30 * time.Second
	// deafTime is how long Open tries servers that do not answer at all.
	deafTime = 2 * time.Second
	// maxLearnt bounds the addresses that are taken from the edge.
	maxLearnt = 64
)

// edge keeps a device connected to some server of the cluster.
type edge struct {
	key      ed25519.PrivateKey
	device   wire.DeviceID
	config   Config
	log      *slog.Logger
	listen   func(local net.Addr) (port int)
	position atomic.Pointer[wire.Point]
	meter    wire.Meter
	calls    chan struct{} // a place for each in flight

	// addrs, in the order in which to try them, belong to whoever is dialling.
	addrs []string

	mu       sync.Mutex
	latest   *connection   // may have ended
	replaced chan struct{} // closed when there is a later one
	failure  error         // of the last attempt at a later one
}

// connection is one spell of being online.
type connection struct {
	*wire.Uplink
	addr  string
	began time.Time
}

// now reads the edge's clock, late by the time that its welcome took to arrive.
func (c *connection) now() time.Time { return c.Welcome.Now.Add(time.Since(c.began)) }

func (c *connection) ended() bool {
	select {
	case <-c.Done():
		return true
	default:
		return false
	}
}

func newEdge(config Config, key ed25519.PrivateKey, listen func(net.Addr) int) *edge {
	e := &edge{
		key: key, device: wire.DeviceOf(key.Public().(ed25519.PublicKey)), config: config, log: config.Logger, listen: listen,
		calls: make(chan struct{}, wire.MaxCalls), addrs: slices.Clone(config.Addrs), replaced: make(chan struct{}),
	}
	e.position.Store(pointDoc(config.Position))
	return e
}

// open makes the first connection.
func (e *edge) open(ctx context.Context) (*connection, error) {
	var retry backoff
	for start := time.Now(); ; {
		c, err := e.dial(ctx)
		_, answered := errors.AsType[*api.Problem](err)
		switch waited := time.Since(start); {
		case err == nil:
			return c, nil
		case !passing(err):
			return nil, public(err)
		case waited > patience || waited > deafTime && !answered:
			return nil, failf(api.Unavailable, "no server let the device in: %v", err)
		case !retry.wait(ctx, time.Second/2):
			return nil, interrupted(ctx).after(err)
		}
	}
}

// maintain attends to one connection after another, until ctx ends.
func (e *edge) maintain(ctx context.Context, c *connection, attend func(*connection)) {
	var retry backoff
	for {
		forget := context.AfterFunc(ctx, c.Close)
		attend(c)
		forget()
		if c.Close(); ctx.Err() != nil {
			return
		}
		e.log.Info("lost the connection to the edge", "server", c.addr)
		if time.Since(c.began) > 5*time.Second { // One that keeps breaking is not rushed at.
			retry = 0
		}
		for c = nil; c == nil; {
			if !retry.wait(ctx, 3*time.Second) {
				return
			}
			c, _ = e.dial(ctx)
		}
		e.log.Info("connected to the edge again", "server", c.addr)
	}
}

// dial tries each server once. Of their failures, it prefers one that is an answer.
func (e *edge) dial(ctx context.Context) (_ *connection, failure error) {
	for range e.addrs {
		addr := e.addrs[0]
		e.addrs = append(e.addrs[1:], addr)
		uplink, err := wire.Dial(ctx, addr, e.key, &e.meter, e.hello)
		if err == nil {
			c := &connection{uplink, addr, time.Now()}
			e.learn(c)
			e.adopt(c)
			return c, nil
		}
		if _, answered := errors.AsType[*api.Problem](failure); !answered {
			failure = err
		}
	}
	e.log.Debug("no server let the device in", "error", failure)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.failure = failure
	return nil, failure
}

func (e *edge) hello(local net.Addr) (wire.Hello, error) {
	return wire.Hello{
		Device: e.device, Namespace: e.config.Namespace, Position: e.position.Load(), Guest: e.config.Guest, Port: e.listen(local),
	}, nil
}

// learn shuffles the servers, so that the devices of one that fails spread over
// the others. The present one goes last.
func (e *edge) learn(c *connection) {
	learnt := c.Welcome.Servers[:min(len(c.Welcome.Servers), maxLearnt)]
	addrs := slices.Compact(slices.Sorted(slices.Values(slices.Concat(e.config.Addrs, learnt))))
	addrs = slices.DeleteFunc(addrs, func(addr string) bool { return addr == c.addr || !validAddr(addr) })
	rand.Shuffle(len(addrs), func(i, j int) { addrs[i], addrs[j] = addrs[j], addrs[i] })
	e.addrs = append(addrs, c.addr)
}

func (e *edge) adopt(c *connection) {
	e.mu.Lock()
	defer e.mu.Unlock()
	close(e.replaced)
	e.latest, e.replaced, e.failure = c, make(chan struct{}), nil
}

// state returns the fields of the same names.
func (e *edge) state() (latest *connection, replaced <-chan struct{}, failure error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.latest, e.replaced, e.failure
}

// online waits for a connection. It returns nil if ctx ends first.
func (e *edge) online(ctx context.Context) *connection {
	for ctx.Err() == nil {
		c, replaced, _ := e.state()
		if !c.ended() {
			return c
		}
		select {
		case <-replaced:
		case <-ctx.Done():
		}
	}
	return nil
}

// backoff is a pause that doubles each time.
type backoff time.Duration

// wait reports whether ctx outlasted the pause.
func (b *backoff) wait(ctx context.Context, most time.Duration) bool {
	d := min(max(2*time.Duration(*b), 20*time.Millisecond), most)
	*b = backoff(d)
	return sleep(ctx, d/2+rand.N(d/2))
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
