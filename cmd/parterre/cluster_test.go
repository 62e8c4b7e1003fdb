package main

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/local"
)

func TestCheckAndRecoverSayWhatIsWrong(t *testing.T) {
	t.Parallel()
	c, err := local.Start(t.Context(), local.Config{Servers: 3, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	expect := func(command string, status int, lines ...string) {
		t.Helper()
		var out bytes.Buffer
		got := run(t.Context(), append(strings.Fields(command), "--addr", c.Addrs()[0]), nil, &out, &out)
		for _, line := range lines {
			if got != status || !strings.Contains(out.String(), line) {
				t.Fatalf("%s exited with %d, and should say %q:\n%s", command, got, line, &out)
			}
		}
	}
	err = c.Stop(2)
	expect("check", exitFailure, "server s3 could not be checked", "problems found: 1")
	if err := errors.Join(err, c.Stop(1)); err != nil {
		t.Fatal(err)
	}
	expect("recover", exitOK, "Group 0 goes on from server s1.\n  May be lost: writes", "Slots: 0 to 1023.", "Removed: s2, s3.")
	expect("check", exitOK, "Replicas: 1.")
}

func TestRemovingAServerThatIsDownSaysToKeepItsBlocks(t *testing.T) {
	t.Parallel()
	c, err := local.Start(t.Context(), local.Config{Servers: 3, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	var out bytes.Buffer
	err = c.Stop(2)
	if run(t.Context(), []string{"remove", "s3", "--addr", c.Addrs()[0]}, nil, &out, &out) != exitOK || !strings.Contains(out.String(), "Keep 'blocks'") {
		t.Errorf("it said %s%v", &out, err)
	}
}
