package cluster

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
	"github.com/parterre-kv/parterre/internal/cloudlet/memcache"
)

// memcached is the items that a server owns, and its port for their clients.
type memcached struct {
	items *items.Store
	port  *memcache.Server // nil for none
	addr  string
}

func newMemcached(cfg Config, c *cloud, log *slog.Logger) (*memcached, error) {
	if cfg.MemcachedListen == "" {
		return &memcached{items: items.New(c.ring, c.memory, c.blocks.CountItems)}, nil
	}
	l, err := listenForMemcached(cfg.MemcachedListen, cfg.MemcachedInsecure, listen)
	if err != nil {
		return nil, err
	}
	m := &memcached{items: items.New(c.ring, c.memory, c.blocks.CountItems), addr: advertise(cfg.MemcachedListen, l, cfg.Join)}
	m.port = memcache.Serve(l, m.items, c.blocks.Stats, memcache.Standard(descriptors()))
	log.Info("listening for memcached clients", "addr", m.addr)
	if !onLoopback(l) {
		log.Warn("anyone who can reach the memcached port may read and change every item")
	}
	return m, nil
}

// listenForMemcached is open to the network only by a consent of its own, since
// the cluster's secret does not guard this port.
func listenForMemcached(addr string, insecure bool, listen func(who, addr string) (net.Listener, error)) (net.Listener, error) {
	exposed := fmt.Errorf(`will not listen for memcached clients on %s, since their protocol has no authentication, with or without a secret.
Use a loopback address. On a network where everyone is trusted, give --memcached-insecure (in Go: Config.MemcachedInsecure)`, addr)
	host, _, err := net.SplitHostPort(addr)
	if err == nil && !insecure && !strings.EqualFold(host, "localhost") && !net.ParseIP(host).IsLoopback() {
		return nil, exposed
	}
	l, err := listen("memcached clients", addr)
	if err == nil && !insecure && !onLoopback(l) { // Even localhost may have been given another meaning.
		return nil, errors.Join(exposed, l.Close())
	}
	return l, err
}

func (m *memcached) close() {
	if m.port != nil {
		m.port.Close()
	}
	m.items.Close()
}
