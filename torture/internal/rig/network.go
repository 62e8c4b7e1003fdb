//go:build linux

package rig

import (
	"bufio"
	"context"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Flow is one direction of a connection between two servers.
type Flow struct {
	From, To *Server
	Dialer   *Server // one of the two
}

// Trouble is what a flow suffers. The zero Trouble is none.
type Trouble struct {
	// Cut holds every byte, and the news that a connection has opened or closed.
	Cut bool
	// Each read of up to 32 KiB is passed on after Delay, and PerByte for each byte.
	Delay, PerByte time.Duration
}

// Network carries the servers' connections to each other. Clients do not use it.
type Network struct {
	peers   sync.Map // of *Server, by peer address; nothing else is ever dialled
	workers sync.WaitGroup
	bites   atomic.Int64

	mu      sync.Mutex
	rule    func(Flow) Trouble
	changed chan struct{}
	reset   bool // whether the last change broke the connections that had been cut
}

// Afflict replaces the rule for all flows, open or yet to be.
func (n *Network) Afflict(rule func(Flow) Trouble) { n.set(rule, false) }

// Heal ends all trouble. What was held arrives late or, with reset, is lost along
// with its connection.
func (n *Network) Heal(reset bool) { n.set(nil, reset) }

// Bites counts the times that a flow was held up.
func (n *Network) Bites() int64 { return n.bites.Load() }

func (n *Network) set(rule func(Flow) Trouble, reset bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.changed != nil {
		close(n.changed)
	}
	n.rule, n.reset, n.changed = rule, reset, make(chan struct{})
}

// admit waits until size bytes may pass, and reports whether they still can.
func (n *Network) admit(ctx context.Context, flow Flow, size int) bool {
	for held := false; ; held = true {
		n.mu.Lock()
		rule, reset, changed := n.rule, n.reset, n.changed
		n.mu.Unlock()
		var trouble Trouble
		if rule != nil {
			trouble = rule(flow)
		}
		if trouble == (Trouble{}) {
			return !held || !reset
		}
		n.bites.Add(1)
		var arrived <-chan time.Time
		if !trouble.Cut {
			arrived, changed = time.After(trouble.Delay+time.Duration(size)*trouble.PerByte), nil
		}
		select {
		case <-arrived:
			return true
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

// connect opens the proxy through which s dials, until ctx ends.
func (n *Network) connect(ctx context.Context, s *Server) (addr string, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	n.peers.Store(s.peerAddr, s)
	context.AfterFunc(ctx, func() { listener.Close() })
	n.workers.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			n.workers.Go(func() { n.carry(ctx, s, conn) })
		}
	})
	return listener.Addr().String(), nil
}

// carry serves one call of agent.Dial.
func (n *Network) carry(ctx context.Context, dialer *Server, near net.Conn) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { near.Close() })
	line, _ := bufio.NewReaderSize(near, 64).ReadString('\n')
	found, ok := n.peers.Load(strings.TrimSpace(line))
	if !ok {
		return
	}
	target := found.(*Server)
	out, back := Flow{dialer, target, dialer}, Flow{target, dialer, dialer}
	if !n.admit(ctx, out, 0) || !n.admit(ctx, back, 0) {
		return
	}
	far, err := new(net.Dialer).DialContext(ctx, "tcp", target.peerAddr)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { far.Close() })
	if _, err := near.Write([]byte{0}); err != nil {
		return
	}
	n.workers.Go(func() {
		defer hangUp()
		n.pump(ctx, out, far, near)
	})
	n.pump(ctx, back, near, far)
}

func (n *Network) pump(ctx context.Context, flow Flow, to io.Writer, from io.Reader) {
	buffer := make([]byte, 32<<10)
	for {
		size, err := from.Read(buffer)
		if !n.admit(ctx, flow, size) || err != nil {
			return
		}
		if _, err := to.Write(buffer[:size]); err != nil {
			return
		}
	}
}
