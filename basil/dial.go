package basil

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/secret"
)

const (
	// deafTime is how long Open tries servers that do not answer at all.
	deafTime = 2 * time.Second
	// silentTime is how long a server has to speak before the next is tried.
	silentTime = 1500 * time.Millisecond
	// maxLearnt bounds the addresses that are taken from the edge.
	maxLearnt = 64
)

// open makes the first connection.
func (e *edge) open(ctx context.Context) (*connection, error) {
	var retry backoff
	var last error
	for start := time.Now(); ; {
		c, err := e.dial(ctx)
		_, answered := errors.AsType[*api.Problem](err)
		switch waited := time.Since(start); {
		case err == nil:
			return c, nil
		case ctx.Err() != nil:
			return nil, interrupted(ctx).after(last)
		case !passing(err):
			return nil, public(err)
		case waited > deafTime && secret.Distrust(err) != "":
			return nil, failf(api.Unauthorized, "%v", err)
		case waited > patience || waited > deafTime && !answered:
			return nil, failf(api.Unavailable, "no server let the device in: %v", err)
		}
		last = err
		retry.wait(ctx, time.Second/2)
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
		told := false
		for c = nil; c == nil; {
			if !retry.wait(ctx, 3*time.Second) {
				return
			}
			var err error
			if c, err = e.dial(ctx); !told && api.Is(err, api.Unauthorized) {
				e.log.Warn("the edge no longer lets the device in", "error", err)
				told = true
			}
		}
		e.log.Info("connected to the edge again", "server", c.addr)
	}
}

// dial tries each server. One that is slow to speak is put off until the others
// have had their turn. Of the failures, it prefers one that is an answer.
func (e *edge) dial(ctx context.Context) (_ *connection, failure error) {
	queue := slices.Clone(e.addrs)
	for i := 0; i < len(e.addrs) || i < len(queue) && passing(failure); i++ {
		hurried := i < len(e.addrs) && len(queue) > 1
		c, err := e.dialOne(ctx, queue[i], hurried)
		if err == nil {
			e.learn(c)
			e.visit(c.Welcome.Cluster)
			e.adopt(c)
			return c, nil
		}
		if errors.Is(err, errSilent) {
			queue = append(queue, queue[i])
		} else if _, answered := errors.AsType[*api.Problem](failure); !answered {
			failure = err
		}
	}
	e.log.Debug("no server let the device in", "error", failure)
	e.mu.Lock()
	defer e.mu.Unlock()
	close(e.replaced)
	e.replaced, e.failure = make(chan struct{}), failure
	return nil, failure
}

var errSilent = errors.New("the server is silent")

// dialOne hurries only up to the Hello, so that no two servers let the device in.
func (e *edge) dialOne(ctx context.Context, addr string, hurried bool) (*connection, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(silentTime, func() {
		if hurried {
			cancel(errSilent)
		}
	})
	defer silence.Stop()
	uplink, err := wire.Dial(ctx, addr, e.config.token, e.key, &e.meter, func(local net.Addr) (wire.Hello, error) {
		if !silence.Stop() && hurried {
			return wire.Hello{}, errSilent
		}
		return wire.Hello{
			Device: e.device, Namespace: e.config.Namespace, Position: e.position.Load(), Guest: e.config.Guest, Port: e.listen(local),
		}, nil
	})
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	return &connection{uplink, addr, time.Now()}, nil
}

// learn shuffles the servers, so that the devices of one that fails spread over
// the others. The present one goes last.
func (e *edge) learn(c *connection) {
	learnt := c.Welcome.Servers[:min(len(c.Welcome.Servers), maxLearnt)]
	addrs := slices.Compact(slices.Sorted(slices.Values(slices.Concat(e.config.Addrs, learnt))))
	addrs = slices.DeleteFunc(addrs, func(addr string) bool { return addr == c.addr || !api.ValidAddr(addr) })
	rand.Shuffle(len(addrs), func(i, j int) { addrs[i], addrs[j] = addrs[j], addrs[i] })
	e.addrs = append(addrs, c.addr)
}
