//go:build unix

package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience is how long a test waits for a process before it calls it stuck.
const patience = 90 * time.Second

// process is a running command, whose two streams are gathered as one.
type process struct {
	cmd    *exec.Cmd
	exited chan struct{}
	err    error         // set once it has exited
	wrote  chan struct{} // holds a signal while there is output that await has not seen

	mu   sync.Mutex
	text strings.Builder
}

func parterre(t *testing.T, args ...string) *process {
	t.Helper()
	return start(t, exec.Command("parterre", args...))
}

func start(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{cmd: cmd, exited: make(chan struct{}), wrote: make(chan struct{}, 1)}
	if cmd.Stderr = p; cmd.Stdout == nil {
		cmd.Stdout = p
	}
	cmd.Env, cmd.WaitDelay = append(cmd.Environ(), "GORACE=atexit_sleep_ms=0"), patience
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() { _ = p.stop(t, os.Kill) })
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	select {
	case p.wrote <- struct{}{}:
	default:
	}
	return p.text.Write(b)
}

func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.text.String()
}

// await waits until the output so far matches, and returns the groups.
func (p *process) await(t *testing.T, pattern string) []string {
	t.Helper()
	re, stuck := regexp.MustCompile(pattern), time.After(patience)
	for more := true; ; {
		if match := re.FindStringSubmatch(p.output()); match != nil {
			return match
		} else if !more {
			t.Fatalf("%v printed\n%s\nwhich does not match\n%s", p.cmd, p.output(), pattern)
		}
		select {
		case <-p.wrote:
		case <-p.exited:
			more = false
		case <-stuck:
			more = false
		}
	}
}

func (p *process) wait(t *testing.T) error {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(patience):
		t.Fatalf("%v does not exit; it printed\n%s", p.cmd, p.output())
	}
	return p.err
}

// succeeds waits for the process, and returns its output.
func (p *process) succeeds(t *testing.T) string {
	t.Helper()
	if err := p.wait(t); err != nil {
		t.Fatalf("%v: %v; it printed\n%s", p.cmd, err, p.output())
	}
	return p.output()
}

func (p *process) stop(t *testing.T, signal os.Signal) error {
	t.Helper()
	_ = p.cmd.Process.Signal(signal) // It may have exited.
	return p.wait(t)
}
