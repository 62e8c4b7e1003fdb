// Package edge is the servers' half of Basil. It lets devices in, enforces who
// may change what, answers their searches and subscriptions, has copies made,
// and relays bytes between devices that cannot reach each other. It caches the
// objects that crowds ask for, and exchanges those with paired clusters.
//
// All that it must not lose is in records: a collection for each namespace's
// objects, and others for the devices that are online, for what is cached, and for
// the pairs' keys. So it has no consensus of its own, any server serves any
// device, and one that fails takes nothing with it.
package edge

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/stock"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/cloudlet/cache"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
	"github.com/parterre-kv/parterre/internal/headroom"
)

// Records is what the edge stands on.
type Records interface {
	// KnownCollections may be out of date, and sends no message.
	KnownCollections() []string
	Collections(ctx context.Context) (api.Collections, error)
	Declare(ctx context.Context, collection string, spec api.Spec) (api.Collection, error)
	Write(ctx context.Context, collection string, ops []api.Op, opts api.WriteOptions) ([]api.Result, error)
	Get(ctx context.Context, collection, id string) (api.Record, error)
	Search(ctx context.Context, collection string, q api.Search) (api.Page, error)
	Watch(ctx context.Context, collection string, w api.Watch) (api.Events, error)
}

// Cluster is how one server's edge reaches the others'.
type Cluster struct {
	// ID tells the cluster from those that it is paired with.
	ID string
	// Self is the id under which the others dial this server.
	Self     string
	Listener net.Listener
	Dial     func(ctx context.Context, server string) (net.Conn, error)
	// Addrs returns the addresses at which devices reach the servers.
	Addrs func() []string
}

// Config describes the edge of one server.
type Config struct {
	Records Records
	// Ring must not be open yet.
	Ring   *ring.Ring
	Blocks *cache.Cache
	// PopularBytes is stock.Config.Limit.
	PopularBytes int64
	Pairs        []Pair
	Limits       Limits
	Logger       *slog.Logger
}

// Limits bounds what devices can make one server hold.
type Limits struct {
	Connections int
	// Lasting bounds subscriptions, relays and reads, and leaves watches for other uses.
	Lasting int
	// Namespaces keeps devices from using up the cluster's collections.
	Namespaces int
	// Lease is how long the devices of a server that has failed stay listed as
	// online. Those that are alive find another server well within it. The times
	// of pulls, sweeps and pairs are in proportion to it.
	Lease time.Duration
	// Buffered bounds the bytes that all connections hold. If 0, it is the standard.
	Buffered int
}

// Standard returns the limits that servers use.
func Standard() Limits {
	return Limits{Connections: 16_384, Lasting: 32_768, Namespaces: 256, Lease: 30 * time.Second, Buffered: headroom.Budget(256<<20, 16<<20, 32)}
}

const (
	callTime   = 10 * time.Second
	retryPause = 250 * time.Millisecond
	// maxHeader bounds a device's HTTP request, which is kept while it is connected.
	maxHeader = 16 << 10
)

// Edge serves devices at one server.
type Edge struct {
	records Records
	log     *slog.Logger
	limits  Limits
	buffers *wire.Budget
	gate    *access.Gate

	ring  *ring.Ring
	stock *stock.Stock
	usher *usher
	reads chan struct{} // a place for each download from the cache, which holds a block
	pairs []Pair

	cluster Cluster // set before opened is closed
	opened  chan struct{}

	connections, allLasting, listeners atomic.Int64
	ticketKey                          atomic.Pointer[ed25519.PrivateKey] // nil until the first device comes
	// writers lines up this server's changes to one object, which would otherwise
	// fail each other's conditions.
	writers [1024]sync.Mutex

	ctx     context.Context // ends with the edge
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu         sync.Mutex
	namespaces map[string]*namespace // those with a device connected here
}

// New returns an edge that keeps devices waiting until Open is called.
func New(c Config) *Edge {
	buffered := cmp.Or(c.Limits.Buffered, Standard().Buffered)
	e := &Edge{
		records: c.Records, log: c.Logger, limits: c.Limits, buffers: wire.NewBudget(buffered),
		ring: c.Ring, reads: make(chan struct{}, max(buffered/4/stock.BlockSize, 1)), pairs: c.Pairs,
		opened: make(chan struct{}), namespaces: make(map[string]*namespace),
	}
	e.usher = newUsher(e)
	e.stock = stock.New(stock.Config{
		Records: c.Records, Blocks: c.Blocks, Objects: offers{e}, Limit: c.PopularBytes, Lease: c.Limits.Lease, Logger: c.Logger,
	})
	e.ctx, e.stop = context.WithCancel(context.Background())
	return e
}

// SetGate says who may connect. Call it before ServeHTTP.
func (e *Edge) SetGate(gate *access.Gate) { e.gate = gate }

// Open lets devices in, once the cluster has formed.
func (e *Edge) Open(c Cluster) {
	e.cluster = c
	context.AfterFunc(e.ctx, func() { _ = c.Listener.Close() })
	e.workers.Go(e.servePeers)
	e.workers.Go(func() { e.stock.Run(e.ctx) })
	e.workers.Go(func() { e.takeTurns(e.ctx) })
	close(e.opened)
}

// awaitCluster waits a while for Open.
func (e *Edge) awaitCluster(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	select {
	case <-e.opened:
		return nil
	case <-ctx.Done():
		return api.Problemf(api.Unavailable, "the server is starting: it is loading its data, or waiting for its cluster to form")
	}
}

// awaitOpen waits until tickets can be signed too.
func (e *Edge) awaitOpen(ctx context.Context) error {
	if err := e.awaitCluster(ctx); err != nil {
		return err
	}
	return e.loadTicketKey(ctx)
}

// spawn runs a task that Close waits for, unless the edge is closed.
func (e *Edge) spawn(task func()) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ctx.Err() != nil {
		return false
	}
	e.workers.Go(task)
	return true
}

// Close hangs up on every device. They stay listed as online for their lease, so
// that nothing is copied while they find another server.
func (e *Edge) Close() {
	e.mu.Lock()
	e.stop()
	e.mu.Unlock()
	e.workers.Wait()
}

// ServeHTTP serves one device, for as long as it stays connected.
func (e *Edge) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	permit, err := e.admit(r)
	if err != nil {
		turnAway(w, e.problem(err))
		return
	}
	defer e.workers.Done()
	defer e.connections.Add(-1)
	switch line, err := wire.Greet(e.ctx, w, r); {
	case err != nil:
	case line.Hello.Pair:
		e.servePair(line, permit)
	default:
		e.serveDevice(line, permit, r.RemoteAddr)
	}
}

func turnAway(w http.ResponseWriter, p *api.Problem) {
	body, _ := api.Marshal(api.JSON, p)
	w.Header().Set("Content-Type", api.ProblemType)
	w.Header().Set("Connection", "close")
	switch p.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	// net/http would otherwise wait for a body for as long as it is held back.
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(time.Second))
	w.WriteHeader(p.Status)
	_, _ = w.Write(body)
}

// admit counts a connection in, or says why not.
func (e *Edge) admit(r *http.Request) (*access.Permit, error) {
	if err := e.gate.CheckOrigin(r); err != nil {
		return nil, err
	}
	permit, err := e.gate.Admit(r)
	if err != nil {
		return nil, err
	}
	if access.HeaderBytes(r) > maxHeader {
		return nil, api.Problemf(api.TooLarge, "a device's URL and headers are over the limit of %d KiB", maxHeader>>10)
	}
	e.gate.TakeOverHeader(r)
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case r.Header.Get("Upgrade") == "":
		return nil, api.Problemf(api.BadRequest, "%s is a WebSocket for Basil's devices; use package basil, or parterre basil", wire.Path)
	case e.ctx.Err() != nil:
		return nil, api.Problemf(api.Unavailable, "the server is stopping")
	case e.connections.Load() >= int64(e.limits.Connections):
		return nil, api.Problemf(api.Overloaded, "this server is at its limit of %d devices", e.limits.Connections)
	}
	e.connections.Add(1)
	e.workers.Add(1)
	return permit, nil
}

// write applies one op.
func (e *Edge) write(ctx context.Context, collection string, op api.Op) (version uint64, err error) {
	results, err := e.records.Write(ctx, collection, []api.Op{op}, api.WriteOptions{})
	switch {
	case err != nil:
		return 0, err
	case results[0].Error != nil:
		return 0, results[0].Error
	}
	return results[0].Version, nil
}

// problem words an error for a device.
func (e *Edge) problem(err error) *api.Problem {
	if p, ok := refusal(err); ok {
		return p
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return api.Problemf(api.Unavailable, "the server did not finish in time")
	}
	e.log.Error("a device's request failed", "error", err)
	return api.Problemf(api.Internal, "%v", err)
}

// refusal returns the problem that err is, unless it is a failure of some other kind.
func refusal(err error) (*api.Problem, bool) { return errors.AsType[*api.Problem](err) }

// pause waits for d, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
