// Package local runs a whole cluster of real servers in one process, on
// loopback, for the demo and for tests.
package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/backstage"
)

// Config describes a cluster.
type Config struct {
	Servers int
	Dir     string // each server gets a folder in it
	Listen  string // the first server's address for clients; a free port if empty
	Logger  *slog.Logger
	// Adjust, if set, may change each server's settings before it starts.
	Adjust func(i int, cfg *cluster.Config)
}

// Cluster is a set of servers named s1, s2 and so on. Its methods, apart from
// Addrs and PeerAddr, must not be called side by side.
type Cluster struct {
	cfg     Config
	configs []cluster.Config
	servers []*cluster.Server // nil while stopped
}

// Start starts the servers, and waits until all are ready.
func Start(ctx context.Context, cfg Config) (*Cluster, error) {
	c := &Cluster{cfg: cfg}
	for range cfg.Servers {
		if err := c.add(cfg.Servers); err != nil {
			return nil, errors.Join(err, c.Close())
		}
	}
	if err := c.WaitReady(ctx); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Add starts one more server, which joins through the first. It does not wait
// for it to be ready.
func (c *Cluster) Add() error { return c.add(0) }

func (c *Cluster) add(expect int) error {
	i := len(c.configs)
	name := fmt.Sprint("s", i+1)
	sc := cluster.Config{Name: name, Dir: filepath.Join(c.cfg.Dir, name), Expect: expect}
	if c.cfg.Logger != nil {
		sc.Logger = c.cfg.Logger.With("server", name)
	}
	if i == 0 {
		sc.Listen = c.cfg.Listen
	} else {
		sc.Join = []string{c.configs[0].PeerListen}
	}
	if c.cfg.Adjust != nil {
		c.cfg.Adjust(i, &sc)
	}
	server, err := startOnFreePorts(&sc)
	if err == nil {
		c.configs, c.servers = append(c.configs, sc), append(c.servers, server)
	}
	return err
}

// Settings returns those with which server i will next be started.
func (c *Cluster) Settings(i int) *cluster.Config { return &c.configs[i] }

// Server returns server i, or nil while it is stopped.
func (c *Cluster) Server(i int) *cluster.Server { return c.servers[i] }

// Move is Restart, on new ports.
func (c *Cluster) Move(i int) (err error) {
	if err = c.Stop(i); err == nil {
		c.configs[i].Listen = ""
		c.servers[i], err = startOnFreePorts(&c.configs[i])
	}
	return err
}

// Ports go in turn, so that no cluster in this process takes those of another's stopped server.
var firstPort, portsPicked = rand.Uint32N(10_000), new(atomic.Uint32)

// startOnFreePorts picks ports below the range that systems hand out to
// outgoing connections, so that a stopped server finds its own still free.
func startOnFreePorts(cfg *cluster.Config) (server *cluster.Server, err error) {
	pick := func() string { return fmt.Sprint("127.0.0.1:", 10_000+(firstPort+portsPicked.Add(1))%10_000) }
	for wanted, tries := cfg.Listen, 0; tries < 200; tries++ {
		cfg.Listen, cfg.PeerListen = cmp.Or(wanted, pick()), pick()
		if server, err = cluster.Start(*cfg); !errors.Is(err, syscall.EADDRINUSE) {
			break
		}
	}
	if err == nil {
		cfg.Listen = server.Addr()
	}
	return server, err
}

// Addrs returns every server's address for clients.
func (c *Cluster) Addrs() []string {
	addrs := make([]string, len(c.configs))
	for i, cfg := range c.configs {
		addrs[i] = cfg.Listen
	}
	return addrs
}

// PeerAddr returns the address at which other servers reach server i.
func (c *Cluster) PeerAddr(i int) string { return c.configs[i].PeerListen }

// WaitReady waits until every running server is ready.
func (c *Cluster) WaitReady(ctx context.Context) error {
	for i, server := range c.servers {
		if server == nil {
			continue
		}
		if err := server.WaitReady(ctx); err != nil {
			return fmt.Errorf("server %s: %w", c.configs[i].Name, err)
		}
	}
	return nil
}

// Stop stops server i, counting from 0, if it is running.
func (c *Cluster) Stop(i int) error {
	server := c.servers[i]
	if c.servers[i] = nil; server == nil {
		return nil
	}
	return server.Close()
}

// Kill stops server i with no hand-over, as a crash would, if it is running.
func (c *Cluster) Kill(i int) {
	if server := c.servers[i]; server != nil {
		c.servers[i] = nil
		backstage.Kill(server)
	}
}

// Restart stops server i, and starts it on the same folder and ports. It does
// not wait for it to be ready.
func (c *Cluster) Restart(i int) (err error) {
	if err = c.Stop(i); err == nil {
		c.servers[i], err = cluster.Start(c.configs[i])
	}
	return err
}

// Close stops every server. Their folders stay.
func (c *Cluster) Close() error {
	errs := make([]error, len(c.servers))
	var stopping sync.WaitGroup
	for i := range c.servers {
		stopping.Go(func() { errs[i] = c.Stop(i) })
	}
	stopping.Wait()
	return errors.Join(errs...)
}
