package transfer

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// ServerConfig says what a Server serves, and to whom.
type ServerConfig struct {
	Identity Identity
	Shelf    *shelf.Shelf
	// Admit says why a ticket does not let a device fetch an object.
	Admit func(peer wire.DeviceID, id wire.ObjectID, ticket []byte) error
	// Lacking is told of an object that the edge thinks is here, and is not.
	Lacking func(wire.ObjectID)
	Meter   *wire.Meter
	Logger  *slog.Logger
}

// Server is the holder's end of transfers.
type Server struct {
	ServerConfig
	limits limits
	// Relays have places of their own, since any stranger can fill the port's.
	direct, relayed, uploads chan struct{}
}

// NewServer returns a server that has nothing to do until it is given connections.
func NewServer(config ServerConfig) *Server { return newServer(config, defaultLimits) }

func newServer(config ServerConfig, l limits) *Server {
	return &Server{config, l, make(chan struct{}, l.connections), make(chan struct{}, l.connections), make(chan struct{}, l.uploads)}
}

// Listen serves connections until the listener is closed, and they have ended.
func (s *Server) Listen(ctx context.Context, listener net.Listener) {
	var served sync.WaitGroup
	defer served.Wait()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of descriptors, for now
			pause(ctx, s.limits.pause)
		case enter(s.direct, s.Meter.Counted(conn)):
			served.Go(func() { s.serve(ctx, s.Meter.Counted(conn), s.direct) })
		}
	}
}

// Relayed serves a stream from the edge, whose bytes are counted there.
func (s *Server) Relayed(ctx context.Context, conn net.Conn) {
	if enter(s.relayed, conn) {
		s.serve(ctx, conn, s.relayed)
	}
}

// enter takes a place for a connection, or turns it away.
func enter(places chan struct{}, conn net.Conn) bool {
	select {
	case places <- struct{}{}:
		return true
	default:
		_, _ = conn.Write([]byte{comeBack}) // A new connection has room for it.
		_ = conn.Close()
		return false
	}
}

func (s *Server) serve(ctx context.Context, conn net.Conn, places chan struct{}) {
	defer func() { <-places }()
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := s.answer(ctx, conn); err != nil && ctx.Err() == nil {
		s.Logger.Debug("an upload failed", "error", err)
	}
}

func (s *Server) answer(ctx context.Context, raw net.Conn) error {
	var peer wire.DeviceID
	conn := tls.Server(raw, s.Identity.config(func(shown wire.DeviceID) error {
		peer = shown
		return nil
	}))
	if err := allow(ctx, conn, s.limits.handshake); err != nil {
		return err
	}
	if _, err := raw.Write([]byte{comeIn}); err != nil {
		return err
	}
	req, err := wire.Receive[request](conn, s.Meter, maxMessage)
	if err != nil {
		return err
	}
	refuse := func(why error) error {
		return errors.Join(why, wire.Send(conn, s.Meter, &reply{Refusal: why.Error(), Busy: errors.Is(why, ErrBusy)}))
	}
	// This comes first, so that a stranger does not learn what is here.
	if err := s.Admit(peer, req.ID, req.Ticket); err != nil {
		return refuse(err)
	}
	select {
	case s.uploads <- struct{}{}:
		defer func() { <-s.uploads }()
	case <-time.After(s.limits.queue):
		return refuse(ErrBusy)
	case <-ctx.Done():
		return ctx.Err()
	}
	file, err := s.Shelf.Peek(req.ID)
	if errors.Is(err, shelf.ErrMissing) {
		s.Lacking(req.ID)
		return refuse(err)
	} else if err != nil {
		return errors.Join(err, refuse(errors.New("the device cannot read the object"))) // and keeps its paths to itself
	}
	defer file.Close()
	if req.Offset < 0 || req.Offset > file.Size() {
		return refuse(errors.New("the offset is outside the object"))
	}
	if err := wire.Send(conn, s.Meter, &reply{Size: file.Size()}); err != nil {
		return err
	}
	ctx, stop := whileConnected(ctx, raw)
	defer stop()
	err = file.Send(ctx, paced{ctx, conn, s.limits.stall}, req.Offset)
	if errors.Is(err, shelf.ErrDamaged) {
		s.Logger.Warn("dropped a damaged object", "object", req.ID)
	}
	return err
}

// whileConnected notices a requester that hangs up. Writing would not: a relayed
// stream takes bytes until its window is full, and then only stalls.
func whileConnected(ctx context.Context, conn net.Conn) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, _ = conn.Read(make([]byte, 1))
		cancel()
		_ = conn.Close()
	}()
	return ctx, func() {
		_ = conn.Close()
		<-done
	}
}

// ErrBusy means that a holder has no time now, and may have later.
var ErrBusy = errors.New("the device is busy with other uploads")

// paced gives each write its own deadline.
type paced struct {
	ctx   context.Context
	conn  net.Conn
	stall time.Duration
}

func (p paced) Write(b []byte) (int, error) {
	if err := allow(p.ctx, p.conn, p.stall); err != nil {
		return 0, err
	}
	return p.conn.Write(b)
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
