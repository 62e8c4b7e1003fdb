package rpc

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

var errClientClosed = errors.New("the client is closed")

// Client calls one server. It is safe for concurrent use.
type Client struct {
	dial    func(context.Context) (net.Conn, error)
	limits  limits
	open    context.Context // ends when the client closes
	shut    context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex
	current *line // nil before the first call
}

// line is one dial and, if that succeeds, the calls on its connection.
type line struct {
	dialled chan struct{} // closed once link or dialErr is set
	link    *link
	dialErr error

	mu       sync.Mutex
	lastCall uint64
	pending  map[uint64]chan<- frame
}

// NewClient returns a client that dials when it is first called, and again on
// the first call after a break. Calls that arrive meanwhile share the dial.
func NewClient(dial func(context.Context) (net.Conn, error)) *Client {
	return newClient(dial, defaultLimits())
}

func newClient(dial func(context.Context) (net.Conn, error), limits limits) *Client {
	c := &Client{dial: dial, limits: limits}
	c.open, c.shut = context.WithCancel(context.Background())
	return c
}

// Call sends request and returns the handler's reply, or an error as soon as
// ctx ends or the connection breaks. It keeps no reference to either slice.
func (c *Client) Call(ctx context.Context, request []byte) ([]byte, error) {
	if len(request) > MaxSize {
		return nil, notSent(tooLarge("request", int64(len(request))))
	}
	ln, err := c.connect(ctx)
	if err != nil {
		return nil, notSent(err)
	}
	return ln.call(ctx, request)
}

// Close fails the calls in flight and all later ones.
func (c *Client) Close() {
	c.mu.Lock()
	c.shut()
	c.mu.Unlock()
	c.workers.Wait()
}

func (c *Client) connect(ctx context.Context) (*line, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c.mu.Lock()
	if c.open.Err() != nil {
		c.mu.Unlock()
		return nil, errClientClosed
	}
	ln := c.current
	if ln == nil || ln.broken() {
		fresh := &line{dialled: make(chan struct{}), pending: make(map[uint64]chan<- frame)}
		c.workers.Go(func() { c.operate(fresh) })
		ln, c.current = fresh, fresh
	}
	c.mu.Unlock()

	select {
	case <-ln.dialled:
		return ln, ln.dialErr
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// operate dials on no one caller's context, since others may come to wait too.
func (c *Client) operate(ln *line) {
	ctx, cancel := context.WithTimeout(c.open, c.limits.patience())
	conn, err := c.dial(ctx)
	if err != nil && ctx.Err() != nil {
		// Not wrapped: a caller would take this context's error for its own.
		err = errors.New(err.Error())
	}
	cancel()
	if err != nil {
		ln.dialErr = err
		close(ln.dialled)
		return
	}
	ln.link = newLink(conn, c.limits)
	close(ln.dialled)
	defer context.AfterFunc(c.open, func() { ln.link.end(errClientClosed) })()
	ln.link.run(ln.receive)
}

func (ln *line) broken() bool {
	select {
	case <-ln.dialled:
		return ln.dialErr != nil || ln.link.ended()
	default:
		return false
	}
}

func (ln *line) call(ctx context.Context, request []byte) ([]byte, error) {
	f := frame{kind: kindRequest, body: request}
	if deadline, ok := ctx.Deadline(); ok {
		if f.timeout = time.Until(deadline); f.timeout <= 0 {
			return nil, notSent(context.DeadlineExceeded)
		}
	}
	answer := make(chan frame, 1)
	var err error
	if f.call, err = ln.register(answer); err != nil {
		return nil, notSent(err)
	}
	ln.link.calls.Add(1)
	defer ln.link.calls.Add(-1)
	offset, err := ln.link.trySend(f)
	if err != nil {
		ln.unregister(f.call)
		return nil, notSent(err)
	}

	select {
	case a := <-answer:
		return outcome(a)
	case <-ln.link.done:
		if ln.unregister(f.call) == nil { // the answer came first
			return outcome(<-answer)
		}
		return nil, ln.link.loss(offset)
	case <-ctx.Done():
		// The server keeps a deadline by itself.
		if ln.unregister(f.call) != nil && errors.Is(ctx.Err(), context.Canceled) {
			ln.link.notify(frame{kind: kindCancel, call: f.call})
		}
		return nil, ctx.Err()
	}
}

func outcome(answer frame) ([]byte, error) {
	switch answer.kind {
	case kindRefused:
		return nil, notSent(overload{fmt.Errorf("the server refused the call: %.200q", answer.body)})
	case kindShed:
		return nil, overload{errors.New("the server dropped its reply, as too many were waiting to be written")}
	case kindFailed:
		return nil, fmt.Errorf("the server could not reply: %.200q", answer.body)
	default:
		return answer.body, nil
	}
}

func (ln *line) register(answer chan<- frame) (call uint64, err error) {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	if len(ln.pending) >= ln.link.limits.calls {
		return 0, overload{fmt.Errorf("%d calls are already in flight", len(ln.pending))}
	}
	ln.lastCall++
	ln.pending[ln.lastCall] = answer
	return ln.lastCall, nil
}

// unregister returns where a call awaits its answer, or nil if it no longer does.
func (ln *line) unregister(call uint64) chan<- frame {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	answer := ln.pending[call]
	delete(ln.pending, call)
	return answer
}

func (ln *line) receive(f frame, body unread) (err error) {
	if f.kind < kindReply {
		return fmt.Errorf("the server sent a frame of kind %d", f.kind)
	}
	if f.body, err = body.read(); err != nil {
		return err
	}
	if answer := ln.unregister(f.call); answer != nil {
		answer <- f
	}
	return nil
}
