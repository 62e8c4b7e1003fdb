//go:build linux

package rig

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/parterre-kv/parterre/torture/internal/agent"
)

// Server is one server, whose process may come and go. One goroutine commands it.
// A failure to do so fails the cluster.
type Server struct {
	Name, Addr string
	Panel      *agent.Panel

	cluster  *Cluster
	peerAddr string
	config   agent.Config
	join     []string // the flags by which it finds its cluster
	process  *process
	leaving  atomic.Bool
}

type process struct {
	*exec.Cmd
	asked  atomic.Bool // to end
	exited chan struct{}
}

func (s *Server) String() string { return s.Name }

// Dir returns the server's data folder.
func (s *Server) Dir() string { return s.config.Data }

func (s *Server) logPath() string { return filepath.Join(s.cluster.Dir, s.Name+".log") }

// Running reports whether the server has a process.
func (s *Server) Running() bool {
	if s.process == nil {
		return false
	}
	select {
	case <-s.process.exited:
		return false
	default:
		return true
	}
}

// Leaving reports whether the server has been released.
func (s *Server) Leaving() bool { return s.leaving.Load() }

// Start starts the server, unless it is running, and does not wait for it to listen.
func (s *Server) Start() {
	if !s.Running() {
		s.cluster.Fail(s.start())
	}
}

func (s *Server) start() error {
	log, err := os.OpenFile(s.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	s.config.Bug = s.cluster.Bug
	config, err := json.Marshal(s.config)
	if err != nil {
		return err
	}
	args := []string{"serve", "--name", s.Name, "--data", s.Dir(), "--listen", s.Addr, "--peer-listen", s.peerAddr}
	p := &process{Cmd: s.cluster.command(context.Background(), slices.Concat(args, s.join, s.cluster.credentials(), s.cluster.Flags)...), exited: make(chan struct{})}
	p.Env, p.Stdout, p.Stderr = append(p.Env, agent.Variable+"="+string(config)), log, log
	fmt.Fprintf(log, "time=%s started by the test\n", time.Now().Format(TimeFormat))
	if err := p.Start(); err != nil {
		return err
	}
	s.process = p
	go func() {
		defer close(p.exited)
		if err := p.Wait(); !p.asked.Load() && !s.leaving.Load() {
			s.cluster.Fail(errors.Join(fmt.Errorf("%s exited unasked; see %s", s, s.logPath()), err))
		}
	}()
	return nil
}

// TimeFormat is that of the servers' logs.
const TimeFormat = "2006-01-02T15:04:05.000Z07:00"

func (s *Server) signal(sig syscall.Signal) {
	if s.Running() {
		_ = s.process.Process.Signal(sig) // It fails only if the process has just ended.
	}
}

// Pause stops the process where it is.
func (s *Server) Pause() {
	s.signal(syscall.SIGSTOP)
	if s.Running() {
		// The signal takes a moment to reach every thread. WNOWAIT leaves an exit to Wait.
		var info unix.Siginfo
		for errors.Is(unix.Waitid(unix.P_PID, s.process.Process.Pid, &info, unix.WSTOPPED|unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
			continue
		}
	}
}

// Resume ends a pause.
func (s *Server) Resume() { s.signal(syscall.SIGCONT) }

// Kill sends SIGKILL to all the servers, and then waits for them.
func Kill(servers ...*Server) { end(syscall.SIGKILL, servers) }

func end(sig syscall.Signal, servers []*Server) {
	for _, s := range servers {
		if s.Running() {
			s.process.asked.Store(true)
			s.signal(sig)
			s.Resume()
		}
	}
	for _, s := range servers {
		if s.process != nil {
			<-s.process.exited
		}
	}
}

// Terminate sends SIGTERM, and returns a function that waits for a clean exit.
func (s *Server) Terminate() (wait func()) {
	if !s.Running() {
		return func() {}
	}
	s.process.asked.Store(true)
	s.signal(syscall.SIGTERM)
	return s.AwaitExit
}

// AwaitExit waits for the process to end, which it must with status 0.
func (s *Server) AwaitExit() {
	select {
	case <-s.process.exited:
	case <-time.After(Patience):
		s.signal(syscall.SIGQUIT) // for the stacks in its log
		<-s.process.exited
		s.cluster.Fail(fmt.Errorf("%s did not exit within %v; see %s", s, Patience, s.logPath()))
	}
	// SIGTERM ends a process that is too young to have set its handler.
	status := s.process.ProcessState.Sys().(syscall.WaitStatus)
	if status.ExitStatus() != 0 && status.Signal() != syscall.SIGTERM {
		s.cluster.Fail(fmt.Errorf("%s ended with %v; see %s", s, s.process.ProcessState, s.logPath()))
	}
}

// CutPower takes from the folder of a dead server what it had not synced, as
// agent.CutPower does, and returns how much that was.
func (s *Server) CutPower(luck *rand.Rand) int {
	lost, err := agent.CutPower(s.config.Journal, luck)
	s.cluster.Fail(err)
	return lost
}

// Wipe gives a dead server an empty folder, and flags that only join.
func (s *Server) Wipe() {
	s.join = s.cluster.joinFlags()
	s.cluster.Fail(errors.Join(os.RemoveAll(s.Dir()), os.RemoveAll(s.config.Journal), s.makeFolders()))
}

func (s *Server) makeFolders() error {
	return errors.Join(os.MkdirAll(s.Dir(), 0o700), os.MkdirAll(s.config.Journal, 0o700))
}

var alarming = regexp.MustCompile(`(?m)^(panic: |fatal error: ).*|^.*(http: panic serving|damaged|has lost changes).*`)

// checkLog finds what a server may have got over by itself: a panic, or damage to
// its files, which no fault does to what was synced.
func (s *Server) checkLog() error {
	log, err := os.ReadFile(s.logPath())
	if line := alarming.Find(log); line != nil {
		return fmt.Errorf("%s has in its log: %s", s, bytes.TrimSpace(line))
	}
	return err
}
