package raftnet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// idleLimit ends an incoming connection that has gone silent, even if it
// holds a snapshot whose sender still has a heartbeat.
const idleLimit = 15 * time.Second

// slowestRate is the bytes a second that a link must carry. A call is allowed
// time for its size, or a large append would time out on a slow link for ever.
const slowestRate = 64 << 10

var errDial = errors.New("cannot connect")

// stream is a raft.StreamLayer that can close the connections it made, which
// Raft's transport leaves open. Its addresses are member ids.
type stream struct {
	net.Listener
	ctx  context.Context
	self memberAddr
	dial func(ctx context.Context, id string) (net.Conn, error)

	mu    sync.Mutex
	conns map[*conn]struct{} // nil once closed
}

type memberAddr string

func (a memberAddr) Network() string { return "member" }
func (a memberAddr) String() string  { return string(a) }

func (s *stream) Addr() net.Addr { return s.self }

func (s *stream) Accept() (net.Conn, error) {
	c, err := s.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return s.track(&conn{Conn: c, stream: s})
}

func (s *stream) Dial(peer raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(s.ctx, timeout)
	defer cancel()
	c, err := s.dial(ctx, string(peer))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errDial, err)
	}
	return s.track(&conn{Conn: c, stream: s, dialed: peer})
}

func (s *stream) track(c *conn) (net.Conn, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conns == nil {
		return nil, errors.Join(net.ErrClosed, c.Conn.Close())
	}
	s.conns[c] = struct{}{}
	return c, nil
}

// peers returns the members to which a connection has been made.
func (s *stream) peers() (dialed []raft.ServerAddress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		if c.dialed != "" && !slices.Contains(dialed, c.dialed) {
			dialed = append(dialed, c.dialed)
		}
	}
	return dialed
}

// hangUp ends every call to the peer, or with "" every incoming call.
func (s *stream) hangUp(peer raft.ServerAddress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		if c.dialed == peer {
			c.Conn.Close()
			delete(s.conns, c)
		}
	}
}

func (s *stream) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		c.Conn.Close()
	}
	s.conns = nil
	return s.Listener.Close()
}

type conn struct {
	net.Conn
	stream   *stream
	dialed   raft.ServerAddress // empty if the peer dialed us
	deadline time.Time          // of the call that we are making
}

func (c *conn) SetDeadline(t time.Time) error {
	c.deadline = t
	return c.Conn.SetDeadline(t)
}

func (c *conn) Write(p []byte) (int, error) {
	if !c.deadline.IsZero() {
		allowance := time.Duration(len(p)) * time.Second / slowestRate
		if err := c.SetDeadline(c.deadline.Add(allowance)); err != nil {
			return 0, err
		}
	}
	return c.Conn.Write(p)
}

func (c *conn) Read(p []byte) (int, error) {
	if c.dialed != "" {
		return c.Conn.Read(p)
	}
	if err := c.SetReadDeadline(time.Now().Add(idleLimit)); err != nil {
		return 0, err
	}
	n, err := c.Conn.Read(p)
	if err != nil {
		// Raft would read on, and take the rest of a stalled snapshot for messages.
		c.Close()
	}
	return n, err
}

func (c *conn) Close() error {
	c.stream.mu.Lock()
	delete(c.stream.conns, c)
	c.stream.mu.Unlock()
	return c.Conn.Close()
}
