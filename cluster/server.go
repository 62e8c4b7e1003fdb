// Package cluster embeds a Parterre server in a Go program.
//
// A server by itself is a complete store. Several that share a Join list and an
// Expect count form a cluster. Either way, talk to it with package client.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/parterre-kv/parterre/internal/backstage"
	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/roster"
	"github.com/parterre-kv/parterre/raftgroup"
)

// Config describes one server. The zero Config is a one-server store in
// ./parterre-data. Starting again with the same Config is always right.
type Config struct {
	// Dir is the folder that holds the server's data.
	Dir string
	// Name tells the server from the others. If empty, one is made and kept.
	Name string
	// Listen is the address for clients, 127.0.0.1:7470 if empty.
	Listen string
	// PeerListen is the address for other servers, 127.0.0.1:7471 if empty.
	PeerListen string
	// Join lists peer addresses of the cluster's servers. This server's own may
	// be among them.
	Join []string
	// Expect is how many servers form a new cluster. A later server needs only Join.
	Expect int
	// ReplaceAfter is how long a server may be down before another takes its
	// place, five minutes if zero. Give every server the same.
	ReplaceAfter time.Duration
	// MaxMemory, unless zero, is the bytes of memory near which writes are refused.
	MaxMemory int64
	// Secret comes from [NewSecret] or 'parterre secret', and is the same on every
	// server. With it, servers and clients speak TLS, and clients need tokens.
	// Without it, Listen and PeerListen must be loopback addresses.
	Secret string
	// Insecure allows any address without a Secret, and so lets in anyone who can
	// reach it.
	Insecure bool
	// Aliases lists further host names and IP addresses at which clients reach the
	// server. Its certificate has them, and on loopback it answers to them.
	Aliases []string
	// CertFile and KeyFile hold, as PEM, a certificate to show to browsers and the
	// like in place of the one that comes from Secret. They may be renewed in place.
	CertFile, KeyFile string
	// Cache describes the cloudlet, which keeps files, Basil's popular objects and
	// the items of memcached clients.
	Cache CacheConfig
	// MemcachedListen, unless empty, is the address for memcached clients. They are
	// asked for no token, so any address but loopback needs MemcachedInsecure.
	MemcachedListen   string
	MemcachedInsecure bool
	// Pairs lists the clusters at other venues. Give every server the same.
	Pairs []Pair
	// PopularBytes bounds what the cluster keeps of Basil's popular objects, 2 GiB if
	// zero. Give every server the same.
	PopularBytes int64
	// Logger receives the server's log. If nil, nothing is logged.
	Logger *slog.Logger

	// Tests set these, to cut the links between servers, fill their disks, and
	// reach the limits on devices, connections and logs.
	connectionLimits connectionLimits
	edgeLimits       edge.Limits
	fileTimes        domains.Times
	detour           func(addr string) string
	snapshotBytes    int64
	freeSpace        func(dir string) (uint64, error)

	controls backstage.Controls // the demo's; see package backstage
}

// Server is a running server.
type Server struct {
	log              *slog.Logger
	addr, peerAddr   string
	memcachedAddr    string
	edgeLimits       edge.Limits
	connectionLimits connectionLimits
	security         security
	controls         backstage.Controls

	stop  context.CancelCauseFunc
	ready chan struct{}
	done  chan struct{}
	err   error // set before done is closed
}

// Start starts a server, and returns as soon as it listens. Requests wait until
// the cluster has formed.
func Start(cfg Config) (_ *Server, err error) {
	cfg.Dir = cmp.Or(cfg.Dir, "parterre-data")
	if cfg.freeSpace == nil {
		cfg.freeSpace = disk.Free
	}
	log := cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	if err := cfg.checkPairs(); err != nil {
		return nil, err
	}
	security, err := cfg.security(log)
	if err != nil {
		return nil, err
	}
	clients, err := security.listen("clients", cmp.Or(cfg.Listen, "127.0.0.1:7470"))
	if err != nil {
		return nil, err
	}
	peers, err := security.listen("peers", cmp.Or(cfg.PeerListen, "127.0.0.1:7471"))
	if err != nil {
		return nil, errors.Join(err, clients.Close())
	}
	s := &Server{
		log:              log,
		security:         security,
		controls:         cfg.controls,
		connectionLimits: cmp.Or(cfg.connectionLimits, standardConnections(descriptors())),
		addr:             advertise(cfg.Listen, clients, cfg.Join),
		edgeLimits:       cmp.Or(cfg.edgeLimits, edge.Standard()),
		ready:            make(chan struct{}), done: make(chan struct{}),
	}
	s.peerAddr = advertise(cfg.PeerListen, peers, cfg.Join)
	members, err := roster.Open(roster.Config{
		Dir: cfg.Dir, Name: cfg.Name, Addr: s.addr, PeerAddr: s.peerAddr, Join: cfg.Join, Expect: cfg.Expect, Logger: s.log,
	})
	if err != nil {
		return nil, errors.Join(err, clients.Close(), peers.Close())
	}
	cloud, err := newCloud(cfg, log)
	if err != nil {
		return nil, errors.Join(err, members.Close(), clients.Close(), peers.Close())
	}
	s.memcachedAddr = cloud.memcached.addr
	s.log.Info("listening", "clients", s.addr, "peers", s.peerAddr, "data", cfg.Dir, "tls", security.secret != nil)
	if security.secret == nil && (!onLoopback(clients) || !onLoopback(peers)) {
		s.log.Warn("there is no secret, so anyone who can reach this server may read and change everything")
	}

	ctx, stop := context.WithCancelCause(context.Background())
	s.stop = stop
	go func() {
		defer close(s.done)
		port := raftgroup.PortConfig{TLS: security.peerTLS(), Logger: log}.NewPort(peers, members.ID(), func(id string) (string, bool) {
			addr, ok := members.Resolve(id)
			if ok && cfg.detour != nil {
				addr = cfg.detour(addr)
			}
			return addr, ok
		})
		err := parts{s, cfg, cloud}.run(ctx, clients, nodeConfig(cfg, members, port, s.log))
		s.err = errors.Join(err, members.Close(), port.Close())
		s.log.Info("stopped")
	}()
	return s, nil
}

// Addr returns the address at which clients reach the server.
func (s *Server) Addr() string { return s.addr }

// PeerAddr returns the address at which other servers reach it.
func (s *Server) PeerAddr() string { return s.peerAddr }

// MemcachedAddr returns the address at which memcached clients reach it, or "" if they do not.
func (s *Server) MemcachedAddr() string { return s.memcachedAddr }

// WaitReady waits until the cluster has formed and can serve reads and writes.
func (s *Server) WaitReady(ctx context.Context) error {
	select {
	case <-s.ready:
		return nil
	case <-s.done:
		return cmp.Or(s.err, errors.New("the server was closed"))
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Done is closed when the server has stopped: by Close, by a fault, or because
// it has been removed from its cluster.
func (s *Server) Done() <-chan struct{} { return s.done }

// Err returns the fault that stopped the server, or nil.
func (s *Server) Err() error {
	select {
	case <-s.done:
		return s.err
	default:
		return nil
	}
}

// Close has others take over what the server leads, stops it, releases its ports and its folder, and returns Err.
func (s *Server) Close() error {
	s.stop(nil)
	<-s.done
	return s.err
}
