package basil

import (
	"context"
	"crypto/ed25519"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// patience is how long a call, or an Open, is tried for.
const patience = 30 * time.Second

// edge keeps a device connected to some server of the cluster.
type edge struct {
	key      ed25519.PrivateKey
	device   wire.DeviceID
	config   Config
	log      *slog.Logger
	listen   func(local net.Addr) (port int)
	visit    func(cluster string) // is told of each connection before it is used
	position atomic.Pointer[wire.Point]
	meter    wire.Meter
	calls    chan struct{} // a place for each in flight

	// addrs, in the order in which to try them, belong to whoever is dialling.
	addrs []string

	mu       sync.Mutex
	latest   *connection   // may have ended
	replaced chan struct{} // closed when there is a later one, or a failure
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

func newEdge(config Config, key ed25519.PrivateKey, listen func(net.Addr) int, visit func(string)) *edge {
	e := &edge{
		key: key, device: wire.DeviceOf(key.Public().(ed25519.PublicKey)), config: config, log: config.Logger, listen: listen, visit: visit,
		calls: make(chan struct{}, wire.MaxCalls), addrs: slices.Clone(config.Addrs), replaced: make(chan struct{}),
	}
	e.position.Store(pointDoc(config.Position))
	return e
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

// online waits for a connection. It returns nil if ctx ends first, and with the
// refusal if the device's token has been revoked.
func (e *edge) online(ctx context.Context) (*connection, error) {
	for ctx.Err() == nil {
		c, replaced, failure := e.state()
		if !c.ended() {
			return c, nil
		}
		if api.Is(failure, api.Unauthorized) {
			return nil, failure
		}
		select {
		case <-replaced:
		case <-ctx.Done():
		}
	}
	return nil, nil
}
