//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// serve starts a server process on free ports. stop signals it, and waits.
func serve(t *testing.T, dir string) (addr string, stop func(os.Signal) error) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "parterre", "serve", "--listen", "127.0.0.1:0", "--peer-listen", "127.0.0.1:0")
	cmd.Env = []string{"PARTERRE_DATA=" + dir, "GORACE=atexit_sleep_ms=0"}
	log, err := cmd.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	stop = func(s os.Signal) error {
		if err := cmd.Process.Signal(s); err != nil {
			return err
		}
		_, _ = io.Copy(io.Discard, log)
		return cmd.Wait()
	}
	listening := regexp.MustCompile(`dashboard.* url=http://(\S+)/$`)
	for lines := bufio.NewScanner(log); lines.Scan(); {
		t.Log(lines.Text())
		if match := listening.FindStringSubmatch(lines.Text()); match != nil {
			return match[1], stop
		}
	}
	t.Fatalf("the server never logged its address: %v", cmd.Wait())
	return "", nil
}

func TestServeStopsCleanlyAndKeepsItsData(t *testing.T) {
	dir := t.TempDir()
	for _, step := range []struct {
		args, want string
		signal     os.Signal
	}{
		{"put fleet bus-7 battery=12", "stored bus-7", syscall.SIGTERM},
		{"get fleet bus-7 --json", `"attrs":{"battery":12}`, os.Interrupt},
	} {
		addr, stop := serve(t, dir)
		var out strings.Builder
		status := run(t.Context(), append(strings.Fields(step.args), "--addr", addr), nil, &out, &out)
		if status != exitOK || !strings.Contains(out.String(), step.want) {
			t.Errorf("%s: exit status %d, printed %s", step.args, status, &out)
		}
		if err := stop(step.signal); err != nil {
			t.Fatalf("on %v: %v", step.signal, err)
		}
	}
}
