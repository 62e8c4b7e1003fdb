package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	startPatience = 5 * time.Minute
	stopPatience  = 30 * time.Second
)

// process is one server.
type process struct {
	args []string
	log  string
	// owner is nil for whoever runs the benchmark.
	owner *account
	// halt is the quickest signal that ends it and its children.
	halt syscall.Signal

	// abort ends the benchmark if the process ends unasked, since some clients
	// would wait for it for ever.
	abort    func()
	stopping atomic.Bool
	cmd      *exec.Cmd
	ended    chan struct{}
}

type account struct{ uid, gid int }

// launch starts a server, which the system will stop.
func (s *system) launch(p *process) error {
	p.abort, p.log = s.abort, filepath.Join(s.dir, fmt.Sprintf("server-%d.log", len(s.servers)))
	if err := p.start(); err != nil {
		return err
	}
	s.servers = append(s.servers, p)
	return nil
}

func (p *process) start() error {
	log, err := os.OpenFile(p.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command(p.args[0], p.args[1:]...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = filepath.Dir(p.log), plainEnvironment(), tethered(p.owner)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	p.cmd, p.ended = cmd, ended
	p.stopping.Store(false)
	go func() {
		_ = cmd.Wait() // died reports the state.
		asked := p.stopping.Load()
		close(ended)
		if !asked {
			p.abort()
		}
	}()
	return nil
}

// plainEnvironment leaves out the variables that would change a server's settings.
func plainEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "PARTERRE_") || strings.HasPrefix(v, "ETCD_") || strings.HasPrefix(v, "PG")
	})
}

func (p *process) stop(signal syscall.Signal) {
	p.stopping.Store(true)
	_ = p.cmd.Process.Signal(signal) // It may have ended already.
	select {
	case <-p.ended:
	case <-time.After(stopPatience):
		_ = p.cmd.Process.Kill()
		<-p.ended
	}
}

// died quotes the end of the log of a process that has ended unasked.
func (p *process) died() error {
	select {
	case <-p.ended:
		if p.stopping.Load() {
			return nil
		}
		log, err := os.ReadFile(p.log)
		return errors.Join(fmt.Errorf("%s ended with %v:\n%s", p.args[0], p.cmd.ProcessState, log[max(0, len(log)-2000):]), err)
	default:
		return nil
	}
}

// await tries ready until it passes.
func await(ctx context.Context, ready func(context.Context) error) error {
	for end := time.Now().Add(startPatience); ; {
		attempt, cancel := context.WithTimeout(ctx, 5*time.Second)
		err := ready(attempt)
		cancel()
		switch {
		case err == nil:
			return nil
		case time.Now().After(end):
			return fmt.Errorf("not ready after %v: %w", startPatience, err)
		}
		if err := sleep(ctx, 10*time.Millisecond); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Ports lie below those that the kernel gives to outgoing connections, so that
// none is taken between being found free and being used.
const firstPort, portCount = 20000, 12000

var (
	portOffset = rand.Int32N(portCount)
	portsTried atomic.Int32
)

func freeAddrs(n int) ([]string, error) {
	var addrs []string
	for failures := 0; len(addrs) < n; {
		addr := fmt.Sprintf("127.0.0.1:%d", firstPort+(portOffset+portsTried.Add(1))%portCount)
		listener, err := net.Listen("tcp", addr)
		if err == nil {
			addrs, err = append(addrs, addr), listener.Close()
		}
		if err != nil {
			if failures++; failures > 100 {
				return nil, fmt.Errorf("find a free port: %w", err)
			}
		}
	}
	return addrs, nil
}
