package throttle

import (
	"bytes"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	sliceBytes = 8 << 10
	// queuedSlices bounds what waits in one direction of a connection. It is more
	// than a block, so that a busy machine's late reads do not slow a link.
	queuedSlices = 64
)

// Network owns proxies and their connections. It is safe for concurrent use.
type Network struct {
	paced atomic.Bool

	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup
}

// NewNetwork returns a network that does not slow anything until [Network.Pace].
func NewNetwork() *Network {
	n := new(Network)
	n.life, n.end = context.WithCancel(context.Background())
	return n
}

// Pace holds the links to their rates from now on.
func (n *Network) Pace() { n.paced.Store(true) }

// Close ends every proxy and connection. No proxy may be added meanwhile.
func (n *Network) Close() {
	n.end()
	n.running.Wait()
}

// Proxy returns an address that leads to target over a link.
func (n *Network) Proxy(link *Link, target string) (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	context.AfterFunc(n.life, func() { _ = listener.Close() })
	n.running.Go(func() {
		for caller, err := listener.Accept(); err == nil; caller, err = listener.Accept() {
			n.running.Go(func() { n.connect(link, caller, target) })
		}
	})
	return listener.Addr().String(), nil
}

// connect carries one connection, until either end has closed and all that it sent has crossed.
func (n *Network) connect(link *Link, caller net.Conn, target string) {
	ctx, hangUp := context.WithCancel(n.life)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = caller.Close() })
	server, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	n.running.Go(func() {
		defer hangUp()
		n.carry(ctx, link, caller, server, new(atomic.Int64))
	})
	n.carry(ctx, link, server, caller, &link.replied)
}

// slice is what takes one turn on a link.
type slice struct {
	data    []byte
	arrived time.Time
}

func (n *Network) carry(ctx context.Context, link *Link, from, to net.Conn, carried *atomic.Int64) {
	queue := make(chan slice, queuedSlices)
	n.running.Go(func() { receive(ctx, from, queue) })
	var crossed time.Time
	for s := range queue {
		if n.paced.Load() {
			crossed = link.reserve(later(crossed, s.arrived), len(s.data))
			select {
			case <-time.After(time.Until(crossed)):
			case <-ctx.Done():
				return
			}
		}
		carried.Add(int64(len(s.data)))
		if _, err := to.Write(s.data); err != nil {
			return
		}
	}
}

func receive(ctx context.Context, from net.Conn, queue chan<- slice) {
	defer close(queue)
	for buffer := make([]byte, sliceBytes); ; {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		select {
		case queue <- slice{bytes.Clone(buffer[:n]), time.Now()}:
		case <-ctx.Done():
			return
		}
	}
}
