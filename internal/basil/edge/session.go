package edge

import (
	"context"
	"crypto/ed25519"
	"io"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// fallbacks is how many servers a device is told of.
const fallbacks = 8

// session is one connection of one device.
type session struct {
	*namespace
	line   *wire.Downlink
	device wire.DeviceID
	permit *access.Permit
	guest  bool
	ip     netip.Addr // that it connected from
	at     atomic.Pointer[wire.Point]

	listing  listing
	welcomed chan struct{}
	ended    <-chan struct{}
	hangUp   context.CancelFunc

	calls, lasting chan struct{} // a place for each request in flight
}

// serveDevice runs a connection from its Hello to its end.
func (e *Edge) serveDevice(line *wire.Downlink, permit *access.Permit, remote string) {
	hello := &line.Hello
	if err := e.check(hello, permit); err != nil {
		line.Refuse(e.problem(err))
		return
	}
	ns := e.enter(hello.Namespace)
	defer ns.leave()
	ctx, hangUp := context.WithCancel(e.ctx)
	defer hangUp()
	defer permit.OnRevoke(hangUp)()
	// Being listed online, and as a holder, are writes that others rely on.
	guest := hello.Guest || permit.Needs(api.RoleWrite) != nil
	from, _ := netip.ParseAddrPort(remote)
	s := &session{
		namespace: ns, line: line, device: hello.Device, permit: permit, guest: guest, ip: from.Addr().Unmap(),
		welcomed: make(chan struct{}), ended: ctx.Done(), hangUp: hangUp,
		calls: make(chan struct{}, wire.MaxCalls), lasting: make(chan struct{}, wire.MaxLasting),
	}
	s.at.Store(hello.Position)
	defer s.checkOut()
	if err := s.checkIn(ctx); err != nil {
		line.Refuse(e.problem(err))
		return
	}
	if line.Welcome(s.welcome(), e.buffers) != nil {
		return
	}
	close(s.welcomed)
	context.AfterFunc(ctx, line.Close)

	var serving sync.WaitGroup
	for {
		stream, err := line.Accept()
		if err != nil {
			break
		}
		serving.Go(func() { s.serveStream(ctx, stream) })
	}
	hangUp()
	serving.Wait()
}

// check refuses a bad Hello, and waits until the cluster can take a good one.
func (e *Edge) check(hello *wire.Hello, permit *access.Permit) error {
	if err := api.CheckNamespace(hello.Namespace); err != nil {
		return err
	}
	// All that a session can reach, by request, ticket or relay, is in this namespace.
	if err := permit.Namespace(hello.Namespace); err != nil {
		return err
	}
	if err := hello.Position.Check(); err != nil {
		return err
	}
	if hello.Port < 0 || hello.Port > 65535 {
		return api.Problemf(api.BadRequest, "%d is not a port", hello.Port)
	}
	ctx, cancel := context.WithTimeout(e.ctx, callTime)
	defer cancel()
	return e.awaitOpen(ctx)
}

func (s *session) checkIn(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	if s.guest {
		return nil
	}
	if err := s.provide(ctx); err != nil {
		return err
	}
	s.seat(s)
	return s.list(ctx)
}

func (s *session) checkOut() {
	s.unseat(s)
	ctx, cancel := context.WithTimeout(s.ctx, callTime)
	defer cancel()
	s.delist(ctx)
}

// whileOpen returns a context that ends when the device closes a stream, on which
// it has nothing more to say.
func (s *session) whileOpen(ctx context.Context, stream wire.Stream) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	s.workers.Go(func() {
		_, _ = io.CopyN(io.Discard, stream, 1)
		cancel()
		_ = stream.Close() // ends a send that the device will never take
	})
	return ctx, cancel
}

func (s *session) welcome() *wire.Welcome {
	servers := s.cluster.Addrs()
	rand.Shuffle(len(servers), func(i, j int) { servers[i], servers[j] = servers[j], servers[i] })
	return &wire.Welcome{
		Cluster:   s.cluster.ID,
		TicketKey: (*s.ticketKey.Load())[ed25519.SeedSize:], Now: time.Now(), Servers: servers[:min(len(servers), fallbacks)],
	}
}
