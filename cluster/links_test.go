package cluster_test

import (
	"io"
	"net"
	"sync"
)

// links carries every connection between servers, and can split the network.
// A cut link swallows what is sent, as a pulled cable does.
type links struct {
	mu      sync.Mutex
	proxies map[link]net.Listener
	conns   map[net.Conn]link
	isCut   func(link) bool
	running sync.WaitGroup
}

type link struct {
	from int
	to   string
}

func newLinks() *links {
	return &links{proxies: make(map[link]net.Listener), conns: make(map[net.Conn]link), isCut: func(link) bool { return false }}
}

func (l *links) detour(over link) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.proxies[over] == nil {
		proxy, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			panic(err)
		}
		l.proxies[over] = proxy
		l.running.Go(func() {
			for in, err := proxy.Accept(); err == nil; in, err = proxy.Accept() {
				l.running.Go(func() { l.carry(over, in) })
			}
		})
	}
	return l.proxies[over].Addr().String()
}

func (l *links) carry(over link, in net.Conn) {
	defer in.Close()
	out, err := net.Dial("tcp", over.to)
	if err != nil {
		return
	}
	l.mu.Lock()
	l.conns[in] = over
	l.mu.Unlock()
	l.running.Go(func() {
		defer in.Close()
		_, _ = io.Copy(gate{l, over, in}, out)
	})
	_, _ = io.Copy(gate{l, over, out}, in)
	_ = out.Close()
	l.mu.Lock()
	delete(l.conns, in)
	l.mu.Unlock()
}

type gate struct {
	*links
	over link
	to   io.Writer
}

func (g gate) Write(p []byte) (int, error) {
	g.mu.Lock()
	cut := g.isCut(g.over)
	g.mu.Unlock()
	if cut {
		return len(p), nil
	}
	return g.to.Write(p)
}

// cut replaces the set of links that are cut. Connections that have lost bytes
// are ended.
func (l *links) cut(isCut func(link) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for conn, over := range l.conns {
		if l.isCut(over) {
			_ = conn.Close()
		}
	}
	l.isCut = isCut
}

func (l *links) heal() { l.cut(func(link) bool { return false }) }

func (l *links) close() {
	for _, proxy := range l.proxies {
		_ = proxy.Close()
	}
	l.running.Wait()
}
