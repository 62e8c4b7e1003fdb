package raftgroup

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/lobby"
)

const (
	portHandshakeTimeout = 5 * time.Second
	portMaxHandshakes    = 512 // past which the oldest gives way, after a fifth of its time
	portBacklog          = 512 // connections that one service has yet to accept
	portAcceptRetry      = 50 * time.Millisecond
)

var errPortClosed = fmt.Errorf("peer port: %w", net.ErrClosed)

// Port shares one listener among all the groups and services of a server, and
// dials the ports of other servers by id.
//
// Raft's messages name neither a group nor a recipient, so each connection
// opens with a handshake that names both. A server that has taken over another's
// address therefore never receives its traffic. The handshake guards against
// mistakes; against strangers, there is [PortConfig.TLS].
type Port struct {
	listener         net.Listener
	self             string
	resolve          func(id string) (addr string, ok bool)
	handshakeTimeout time.Duration
	tls              *tls.Config // nil for none

	refusedIn, refusedOut portWarnings

	open    context.Context // ends when the port closes
	shut    context.CancelFunc
	workers sync.WaitGroup

	mu       sync.Mutex
	services map[string]*portListener
	conns    map[*portConn]struct{} // nil once closed
}

// NewPort takes over l and answers on it as the server whose id is self.
// resolve returns the current address of a server. It is called for every dial
// and should answer from memory.
func NewPort(l net.Listener, self string, resolve func(id string) (addr string, ok bool)) *Port {
	return PortConfig{}.NewPort(l, self, resolve)
}

// PortConfig holds the options of a Port.
type PortConfig struct {
	// TLS, unless nil, secures every connection before any of it is read. It
	// serves both ends, so it must present a certificate, and require and verify
	// the other's, without a server name.
	TLS *tls.Config
	// Logger, unless nil, is told of peers whose credentials do not fit: of each
	// at most twice a minute.
	Logger *slog.Logger
}

// NewPort is the function [NewPort], with options.
func (c PortConfig) NewPort(l net.Listener, self string, resolve func(id string) (addr string, ok bool)) *Port {
	return c.newPort(l, self, resolve, portHandshakeTimeout, portMaxHandshakes)
}

func (c PortConfig) newPort(l net.Listener, self string, resolve func(string) (string, bool), handshakeTimeout time.Duration, maxHandshakes int) *Port {
	p := &Port{
		listener:         l,
		self:             self,
		resolve:          resolve,
		handshakeTimeout: handshakeTimeout,
		tls:              c.TLS,
		refusedIn:        portWarnings{log: c.Logger, message: "a peer that dialled this server was not let in"},
		refusedOut:       portWarnings{log: c.Logger, message: "this server cannot get in at a peer"},
		services:         make(map[string]*portListener),
		conns:            make(map[*portConn]struct{}),
	}
	p.open, p.shut = context.WithCancel(context.Background())
	p.workers.Go(func() { p.acceptAll(maxHandshakes) })
	return p
}

// Listen returns the listener for connections that ask for service, a name of
// 1 to 255 bytes. Closing it unblocks Accept and frees the name; the port and
// the connections already accepted stay open.
func (p *Port) Listen(service string) (net.Listener, error) {
	if err := checkPortName("service name", service); err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open.Err() != nil {
		return nil, errPortClosed
	}
	if p.services[service] != nil {
		return nil, fmt.Errorf("service %q is already listening on this port", service)
	}
	l := &portListener{port: p, service: service, backlog: make(chan net.Conn, portBacklog)}
	p.services[service] = l
	return l, nil
}

// Dial connects to a service of the server with the given id. It gives up when
// ctx ends, and after five seconds at most.
func (p *Port) Dial(ctx context.Context, id, service string) (net.Conn, error) {
	if err := checkPortName("server id", id); err != nil {
		return nil, err
	}
	addr, ok := p.resolve(id)
	if !ok {
		return nil, fmt.Errorf("dial %s: no address is known for server %q", service, id)
	}
	return p.dial(ctx, addr, portHello{target: id, service: service})
}

// DialAddr is like Dial, but connects to whichever server is at addr.
func (p *Port) DialAddr(ctx context.Context, addr, service string) (net.Conn, error) {
	return p.dial(ctx, addr, portHello{service: service})
}

// Close closes the listener, every service, and every connection that the port
// made or accepted.
func (p *Port) Close() error {
	p.mu.Lock()
	if p.conns == nil {
		p.mu.Unlock()
		return nil
	}
	p.shut()
	services, conns := p.services, p.conns
	p.services, p.conns = nil, nil
	p.mu.Unlock()

	err := p.listener.Close()
	for _, l := range services {
		l.drain()
	}
	for conn := range conns {
		conn.Close()
	}
	p.workers.Wait()
	return err
}

func (p *Port) dial(ctx context.Context, addr string, hello portHello) (net.Conn, error) {
	if err := checkPortName("service name", hello.service); err != nil {
		return nil, err
	}
	conn, err := p.connect(ctx, addr, hello)
	if err != nil {
		if p.open.Err() != nil {
			err = errPortClosed
		}
		p.refusedOut.note(addr, err)
		return nil, fmt.Errorf("dial %s at %s: %w", hello.service, addr, err)
	}
	return conn, nil
}

func (p *Port) connect(ctx context.Context, addr string, hello portHello) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, p.handshakeTimeout)
	defer cancel()
	defer context.AfterFunc(p.open, cancel)()

	raw, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	conn, err := p.track(raw)
	if err != nil {
		return nil, err
	}
	keep := context.AfterFunc(ctx, func() { conn.Close() })
	opened, err := p.introduce(conn, hello)
	if !keep() {
		err = fmt.Errorf("no answer to the handshake: %w", ctx.Err())
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return opened, nil
}

func (p *Port) acceptAll(maxHandshakes int) {
	handshakes := lobby.New(maxHandshakes, p.handshakeTimeout/5)
	for {
		raw, err := p.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors, most likely, which passes
			select {
			case <-time.After(portAcceptRetry):
				continue
			case <-p.open.Done():
				return
			}
		}
		conn, err := p.track(raw)
		if err != nil {
			return
		}
		leave, err := handshakes.Enter(p.open, conn)
		if err != nil {
			return
		}
		p.workers.Go(func() {
			defer leave()
			if !p.admit(conn) {
				conn.Close()
			}
		})
	}
}

// admit answers a dialler's handshake, and reports whether a service took conn.
func (p *Port) admit(raw net.Conn) bool {
	if raw.SetDeadline(time.Now().Add(p.handshakeTimeout)) != nil {
		return false
	}
	conn, err := p.authenticate(raw)
	if err != nil {
		host, _, _ := net.SplitHostPort(raw.RemoteAddr().String())
		p.refusedIn.note(host, err)
		refusePortHello(raw, err)
		return false
	}
	hello, err := readPortHello(conn)
	var l *portListener
	if err == nil {
		l, err = p.route(hello)
	}
	if err != nil {
		refusePortHello(conn, err)
		return false
	}
	return writePortAnswer(conn, "") == nil && conn.SetDeadline(time.Time{}) == nil && l.offer(conn)
}

func (p *Port) route(hello portHello) (*portListener, error) {
	if hello.target != "" && hello.target != p.self {
		return nil, portRefusal(fmt.Sprintf("this is server %q, not %q", p.self, hello.target))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	l := p.services[hello.service]
	switch {
	case l == nil:
		return nil, portRefusal(fmt.Sprintf("service %q is not running", hello.service))
	case len(l.backlog) == cap(l.backlog):
		return nil, portRefusal(fmt.Sprintf("service %q is not keeping up with its connections", hello.service))
	}
	return l, nil
}

// track makes raw a connection that Close will close.
func (p *Port) track(raw net.Conn) (net.Conn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open.Err() != nil {
		raw.Close()
		return nil, errPortClosed
	}
	conn := &portConn{Conn: raw, port: p}
	p.conns[conn] = struct{}{}
	return conn, nil
}

type portConn struct {
	net.Conn
	port *Port
}

func (c *portConn) Close() error {
	c.port.mu.Lock()
	delete(c.port.conns, c)
	c.port.mu.Unlock()
	return c.Conn.Close()
}
