// Package cluster embeds a Parterre server in a Go program.
//
// A server by itself is a complete store. Several that share a Join list and an
// Expect count form a cluster. Either way, talk to it with package client.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/httpapi"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/roster"
	"github.com/parterre-kv/parterre/internal/store"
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
	// Expect is how many servers form the cluster.
	Expect int
	// Logger receives the server's log. If nil, nothing is logged.
	Logger *slog.Logger

	// Tests set these, to cut the links between servers, fill their disks, and
	// reach the limits on devices.
	edgeLimits edge.Limits
	detour     func(addr string) string
	freeSpace  func(dir string) (uint64, error)
}

// drainFor is how long Close lets requests in progress finish.
const drainFor = 2 * time.Second

// Server is a running server.
type Server struct {
	log            *slog.Logger
	addr, peerAddr string
	edgeLimits     edge.Limits

	stop  context.CancelFunc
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
	clients, err := listen("clients", cmp.Or(cfg.Listen, "127.0.0.1:7470"))
	if err != nil {
		return nil, err
	}
	peers, err := listen("peers", cmp.Or(cfg.PeerListen, "127.0.0.1:7471"))
	if err != nil {
		return nil, errors.Join(err, clients.Close())
	}
	s := &Server{
		log:        cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		addr:       advertise(cfg.Listen, clients, cfg.Join),
		edgeLimits: cmp.Or(cfg.edgeLimits, edge.Standard()),
		ready:      make(chan struct{}), done: make(chan struct{}),
	}
	s.peerAddr = advertise(cfg.PeerListen, peers, cfg.Join)
	members, err := roster.Open(roster.Config{
		Dir: cfg.Dir, Name: cfg.Name, Addr: s.addr, PeerAddr: s.peerAddr, Join: cfg.Join, Expect: cfg.Expect, Logger: s.log,
	})
	if err != nil {
		return nil, errors.Join(err, clients.Close(), peers.Close())
	}
	s.log.Info("listening", "clients", s.addr, "peers", s.peerAddr, "data", cfg.Dir)

	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	go func() {
		defer close(s.done)
		port := raftgroup.NewPort(peers, members.ID(), func(id string) (string, bool) {
			addr, ok := members.Resolve(id)
			if ok && cfg.detour != nil {
				addr = cfg.detour(addr)
			}
			return addr, ok
		})
		err := s.run(ctx, clients, node.Config{Dir: cfg.Dir, Roster: members, Port: port, Logger: s.log, FreeSpace: cfg.freeSpace})
		s.err = errors.Join(err, members.Close(), port.Close())
		s.log.Info("stopped")
	}()
	return s, nil
}

// run serves until ctx ends or a part fails, and then stops the parts in order.
func (s *Server) run(ctx context.Context, clients net.Listener, cfg node.Config) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	requests := store.New()
	devices := edge.New(requests, s.log, s.edgeLimits)
	stopHTTP := s.serveHTTP(clients, httpapi.New(guard{requests}, s.log), devices, fail)

	n, err := form(ctx, cfg)
	if err == nil {
		requests.Open(n)
		err = admitDevices(devices, cfg)
	}
	if err == nil {
		announced := make(chan struct{})
		go func() {
			defer close(announced)
			s.announceReady(ctx, n, cfg.Roster)
		}()
		err = n.Wait(ctx)
		fail(err)
		<-announced
	}
	fail(err)
	devices.Close()
	stopHTTP()
	if err = context.Cause(ctx); errors.Is(err, context.Canceled) {
		err = nil
	}
	if n != nil {
		err = errors.Join(err, n.Close())
	}
	return err
}

func form(ctx context.Context, cfg node.Config) (*node.Node, error) {
	if err := cfg.Roster.Start(cfg.Port); err != nil {
		return nil, err
	}
	if err := cfg.Roster.Wait(ctx); err != nil {
		return nil, err
	}
	return node.Start(cfg)
}

func (s *Server) announceReady(ctx context.Context, n *node.Node, members *roster.Roster) {
	if n.Ready(ctx) == nil {
		self := members.Self()
		s.log.Info("ready", "name", self.Name, "group", self.Group, "groups", n.Groups(), "servers", len(members.Members()))
		close(s.ready)
	}
}

// serveHTTP returns a function that stops serving. Requests in progress get a
// moment to finish, and are then failed with an answer rather than cut off.
func (s *Server) serveHTTP(clients net.Listener, routes httpapi.Handler, devices *edge.Edge, fail context.CancelCauseFunc) (stop func()) {
	ctx, failRequests := context.WithCancel(context.Background())
	server := &http.Server{
		Handler:           withDevices(routes, devices),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       5 * time.Minute,
		MaxHeaderBytes:    512 << 10, // a watch's filter and params, percent-encoded
	}
	server.RegisterOnShutdown(routes.EndWatches)
	served := make(chan struct{})
	go func() {
		defer close(served)
		fail(fmt.Errorf("serve clients: %w", server.Serve(clients)))
	}()
	return func() {
		defer failRequests()
		defer time.AfterFunc(drainFor, failRequests).Stop()
		ctx, cancel := context.WithTimeout(context.Background(), drainFor+time.Second)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			_ = server.Close()
		}
		<-served
	}
}

// Addr returns the address at which clients reach the server.
func (s *Server) Addr() string { return s.addr }

// PeerAddr returns the address at which other servers reach it.
func (s *Server) PeerAddr() string { return s.peerAddr }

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

// Done is closed when the server has stopped, by Close or by a fault.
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

// Close stops the server, releases its ports and its folder, and returns Err.
func (s *Server) Close() error {
	s.stop()
	<-s.done
	return s.err
}
