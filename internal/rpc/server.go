package rpc

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const acceptRetry = 50 * time.Millisecond

var (
	errServerClosed = errors.New("the server is closed")
	errPanicked     = errors.New("a handler panicked")
)

// Handler answers one request, which it may keep. Each call has its own
// goroutine. ctx carries the caller's remaining time, and also ends when the
// caller gives up or the connection or server closes. A panic is logged to the
// default logger and ends only that connection.
type Handler func(ctx context.Context, request []byte) []byte

// Server answers the calls that arrive on a listener.
type Server struct {
	listener net.Listener
	handler  Handler
	limits   limits
	open     context.Context // ends when the server closes
	shut     context.CancelFunc
	workers  sync.WaitGroup

	conns, calls, heldBytes, replyBytes *semaphore.Weighted
}

// Serve takes over l and answers calls with h until the server is closed.
func Serve(l net.Listener, h Handler) *Server { return serve(l, h, defaultLimits()) }

func serve(l net.Listener, h Handler, limits limits) *Server {
	s := &Server{
		listener:   l,
		handler:    h,
		limits:     limits,
		conns:      semaphore.NewWeighted(int64(limits.conns)),
		calls:      semaphore.NewWeighted(int64(limits.calls)),
		heldBytes:  semaphore.NewWeighted(int64(limits.heldBytes)),
		replyBytes: semaphore.NewWeighted(int64(limits.replyBytes)),
	}
	s.open, s.shut = context.WithCancel(context.Background())
	s.workers.Go(s.acceptAll)
	return s
}

// Close closes the listener and the connections, and waits for the handlers.
func (s *Server) Close() {
	s.shut()
	s.listener.Close()
	s.workers.Wait()
}

func (s *Server) acceptAll() {
	for {
		conn, err := s.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of descriptors, most likely, which passes
			select {
			case <-time.After(acceptRetry):
			case <-s.open.Done():
				return
			}
		case !s.conns.TryAcquire(1):
			conn.Close()
		default:
			s.workers.Go(func() {
				defer s.conns.Release(1)
				s.attend(conn)
			})
		}
	}
}

// peer is one client's connection and the calls running for it.
type peer struct {
	server *Server
	link   *link

	mu      sync.Mutex
	running map[uint64]context.CancelFunc
}

// attend cancels handlers only after the link has ended, so that a caller sees
// a broken connection and never the reply of a handler cut short by it.
func (s *Server) attend(conn net.Conn) {
	p := &peer{server: s, link: newLink(conn, s.limits), running: make(map[uint64]context.CancelFunc)}
	defer context.AfterFunc(s.open, func() { p.link.end(errServerClosed) })()
	p.link.run(p.receive)

	p.mu.Lock()
	defer p.mu.Unlock()
	for _, cancel := range p.running {
		cancel()
	}
}

func (p *peer) receive(f frame, body unread) error {
	p.mu.Lock()
	cancel, running := p.running[f.call]
	p.mu.Unlock()
	switch {
	case f.kind == kindCancel:
		if running {
			cancel()
		}
		return body.skip()
	case f.kind != kindRequest:
		return fmt.Errorf("the client sent a frame of kind %d", f.kind)
	case running:
		return fmt.Errorf("the client sent call %d twice", f.call)
	}
	// Room is reserved first, so a request that is refused takes no memory.
	err := p.server.reserve(body.size)
	if err != nil {
		p.link.notify(frame{kind: kindRefused, call: f.call, body: []byte(err.Error())})
		return body.skip()
	}
	if f.body, err = body.read(); err != nil {
		p.server.release(body.size)
		return err
	}
	ctx, cancel := callContext(f.timeout)
	p.mu.Lock()
	p.running[f.call] = cancel
	p.mu.Unlock()
	p.link.calls.Add(1)
	p.server.workers.Go(func() {
		defer cancel()
		p.answer(ctx, f)
	})
	return nil
}

func callContext(timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout == 0 {
		return context.WithCancel(context.Background())
	}
	return context.WithTimeout(context.Background(), timeout)
}

// answer holds the call's reservation until its reply is queued, so a client
// that reads slowly gets refusals and cannot pile up replies.
func (p *peer) answer(ctx context.Context, request frame) {
	defer func() {
		if cause := recover(); cause != nil {
			slog.Error("a peer's call panicked; closing its connection",
				"peer", p.link.conn.RemoteAddr(), "panic", cause, "stack", string(debug.Stack()))
			p.link.end(errPanicked)
		}
		p.server.release(len(request.body))
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.running, request.call)
		p.link.calls.Add(-1)
	}()
	reply := frame{kind: kindReply, call: request.call, body: p.server.handler(ctx, request.body)}
	if size := len(reply.body); size > MaxSize {
		reply.kind, reply.body = kindFailed, []byte(tooLarge("reply", int64(size)).Error())
	}
	if _, err := p.link.trySend(reply); !errors.Is(err, errQueueFull) {
		return
	}
	weight := within(len(reply.body), p.server.limits.replyBytes)
	if !p.server.replyBytes.TryAcquire(weight) {
		p.link.notify(frame{kind: kindShed, call: request.call})
		return
	}
	defer p.server.replyBytes.Release(weight)
	p.link.send(reply)
}

// within lets a message that is larger than a whole budget through by itself.
func within(size, budget int) int64 { return int64(min(size, budget)) }

func (s *Server) reserve(size int) error {
	if !s.calls.TryAcquire(1) {
		return fmt.Errorf("%d calls are already running", s.limits.calls)
	}
	if !s.heldBytes.TryAcquire(within(size, s.limits.heldBytes)) {
		s.calls.Release(1)
		return fmt.Errorf("running calls would hold over %d bytes", s.limits.heldBytes)
	}
	return nil
}

func (s *Server) release(size int) {
	s.heldBytes.Release(within(size, s.limits.heldBytes))
	s.calls.Release(1)
}
