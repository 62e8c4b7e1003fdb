//go:build linux

package rig

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/parterre-kv/parterre/torture/internal/agent"
)

// Patience bounds every wait for something that must happen. It is far more
// than any of them takes, so that a busy machine fails no run.
const Patience = 90 * time.Second

// Config describes a cluster. Sizes and Bug do not affect the Shipped flavor.
type Config struct {
	Binary  string
	Dir     string // an empty folder, for the data and the logs
	Servers int
	Secure  bool // with a secret, TLS and a token
	agent.Sizes
	Flags []string // further ones for serve
	Bug   string   // the planted bug of the servers that start from now on, if any
}

// Cluster is a set of servers. It fails, for good, at the first thing that no
// fault excuses, and every wait then ends at once.
type Cluster struct {
	Config
	Network Network
	Gate    *agent.Gate
	Token   string // empty unless Secure

	trust    *tls.Config
	ctx      context.Context
	fail     context.CancelCauseFunc
	releases []func()

	mu      sync.Mutex
	members []*Server
	all     []*Server // with those that have left
}

// Start starts the servers of a new cluster. Close it, even after an error.
func Start(config Config) (c *Cluster, err error) {
	c = &Cluster{Config: config}
	c.ctx, c.fail = context.WithCancelCause(context.Background())
	if c.Dir, err = filepath.EvalSymlinks(c.Dir); err != nil {
		return c, err
	}
	var release func()
	if c.Gate, release, err = agent.Share[agent.Gate](c.gatePath()); err != nil {
		return c, err
	}
	c.releases = append(c.releases, release)
	if c.Secure {
		if err := c.makeSecret(); err != nil {
			return c, err
		}
	}
	for range config.Servers {
		if _, err := c.newServer(); err != nil {
			return c, err
		}
	}
	for _, s := range c.members {
		if config.Servers > 1 {
			s.join = append(c.joinFlags(), "--expect", fmt.Sprint(config.Servers))
		}
		s.Start()
	}
	if c.Secure {
		return c, c.makeToken()
	}
	return c, c.Err()
}

func (c *Cluster) gatePath() string { return filepath.Join(c.Dir, "gate") }

func (c *Cluster) joinFlags() []string {
	var peers []string
	for _, s := range c.Members() {
		peers = append(peers, s.peerAddr)
	}
	return []string{"--join", strings.Join(peers, ",")}
}

func (c *Cluster) newServer() (s *Server, err error) {
	s = &Server{Name: fmt.Sprintf("s%02d", len(c.all)+1), cluster: c}
	dir := filepath.Join(c.Dir, s.Name)
	s.config = agent.Config{
		Data: filepath.Join(dir, "data"), Journal: filepath.Join(dir, "journal"), Panel: filepath.Join(dir, "panel"),
		Gate: c.gatePath(), Sizes: c.Sizes,
	}
	if err := errors.Join(s.makeFolders(), c.reserve(&s.Addr), c.reserve(&s.peerAddr)); err != nil {
		return nil, err
	}
	var release func()
	if s.Panel, release, err = agent.Share[agent.Panel](s.config.Panel); err != nil {
		return nil, err
	}
	c.releases = append(c.releases, release)
	if s.config.Proxy, err = c.Network.connect(c.ctx, s); err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.members, c.all = append(c.members, s), append(c.all, s)
	return s, nil
}

// reserve binds a port without listening on it. The server can still listen
// there, and while it is down no other program is handed the port and its traffic.
func (c *Cluster) reserve(addr *string) error {
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	c.releases = append(c.releases, func() { syscall.Close(fd) })
	err = errors.Join(
		syscall.Bind(fd, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}),
		syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1))
	if err != nil {
		return err
	}
	bound, err := syscall.Getsockname(fd)
	if err == nil {
		*addr = fmt.Sprint("127.0.0.1:", bound.(*syscall.SockaddrInet4).Port)
	}
	return err
}

// command runs the binary without the caller's settings, and never for longer
// than the test.
func (c *Cluster) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, c.Binary, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PARTERRE_") })
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// Run runs a client command against the members, and returns its output.
func (c *Cluster) Run(args ...string) (string, error) {
	cmd := c.command(c.ctx, slices.Concat(args, c.credentials(), []string{"--addr", strings.Join(c.Addrs(), ",")})...)
	var complaints strings.Builder
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("parterre %s: %w: %s%s", strings.Join(args, " "), err, out, &complaints)
	}
	return strings.TrimSpace(string(out)), nil
}

// Members returns the servers that have not left, oldest first.
func (c *Cluster) Members() []*Server {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.members)
}

// Addrs returns the members' addresses for clients.
func (c *Cluster) Addrs() (addrs []string) {
	for _, s := range c.Members() {
		addrs = append(addrs, s.Addr)
	}
	return addrs
}

// Named returns the members that have the names.
func (c *Cluster) Named(names ...string) []*Server {
	return slices.DeleteFunc(c.Members(), func(s *Server) bool { return !slices.Contains(names, s.Name) })
}

// Add starts a further server, which has only --join.
func (c *Cluster) Add() {
	join := c.joinFlags()
	s, err := c.newServer()
	if c.Fail(err); err == nil {
		s.join = join
		s.Start()
	}
}

// Release lets a server exit by itself, as it will once it has been removed.
func (c *Cluster) Release(s *Server) { s.leaving.Store(true) }

// Forget takes a server that has been removed off the list of members.
func (c *Cluster) Forget(s *Server) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.members = slices.DeleteFunc(c.members, func(m *Server) bool { return m == s })
}

// Fail fails the cluster, unless err is nil.
func (c *Cluster) Fail(err error) {
	if err != nil {
		c.fail(err)
	}
}

// Err returns why the cluster has failed, or nil.
func (c *Cluster) Err() error { return context.Cause(c.ctx) }

// Context ends when the cluster fails or is closed.
func (c *Cluster) Context() context.Context { return c.ctx }

// Close kills the servers, and reports any whose log is alarming. Those of a
// cluster that has failed first log their stacks.
func (c *Cluster) Close() (err error) {
	if c.Err() != nil {
		end(syscall.SIGQUIT, c.all)
	}
	Kill(c.all...)
	c.fail(nil)
	c.Network.workers.Wait()
	for _, release := range c.releases {
		release()
	}
	for _, s := range c.all {
		err = errors.Join(err, s.checkLog())
	}
	return err
}
