package raftgroup

import (
	"fmt"
	"net"
)

// portListener is one service's share of a Port. It is open for as long as the
// port's table of services holds it, and whoever takes it out calls drain.
type portListener struct {
	port    *Port
	service string
	backlog chan net.Conn
}

func (l *portListener) Accept() (net.Conn, error) {
	conn, ok := <-l.backlog
	if !ok {
		return nil, fmt.Errorf("accept %s: %w", l.service, net.ErrClosed)
	}
	return conn, nil
}

func (l *portListener) Addr() net.Addr { return l.port.listener.Addr() }

func (l *portListener) Close() error {
	l.port.mu.Lock()
	open := l.port.services[l.service] == l
	if open {
		delete(l.port.services, l.service)
	}
	l.port.mu.Unlock()
	if open {
		l.drain()
	}
	return nil
}

// offer queues conn for Accept, unless the listener is closed or full.
func (l *portListener) offer(conn net.Conn) bool {
	l.port.mu.Lock()
	defer l.port.mu.Unlock()
	if l.port.services[l.service] != l {
		return false
	}
	select {
	case l.backlog <- conn:
		return true
	default:
		return false
	}
}

// drain unblocks Accept and closes the connections that it never returned.
func (l *portListener) drain() {
	close(l.backlog)
	for conn := range l.backlog {
		conn.Close()
	}
}
