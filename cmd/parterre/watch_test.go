//go:build unix

package main

import (
	"bufio"
	"os"
	"os/exec"
	"testing"
)

func TestInterruptedWatchSaysHowToGoOn(t *testing.T) {
	t.Setenv("PARTERRE_ADDR", startServer(t))
	parterre(t, "put", "fleet", "a", "n=1").succeeds(t)
	first := parterre(t, "watch", "fleet")
	first.await(t, "^ready\n")
	parterre(t, "put", "fleet", "seen", "n=2").succeeds(t)
	first.await(t, "enter +seen")
	if err := first.stop(t, os.Interrupt); err != nil {
		t.Fatalf("%v: %s", err, first.output())
	}

	parterre(t, "put", "fleet", "missed", "n=3").succeeds(t)
	parterre(t, "watch", "fleet", "--after", first.await(t, `--after (\S+)\n$`)[1]).await(t, `^enter +missed +v\d+ +n=3\nready\n$`)
}

func TestQuietWatchEndsWithItsReader(t *testing.T) {
	t.Setenv("PARTERRE_ADDR", startServer(t))
	parterre(t, "put", "fleet", "a", "n=1").succeeds(t)
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command("parterre", "watch", "fleet")
	cmd.Stdout = w
	p := start(t, cmd)
	w.Close()
	if line, err := bufio.NewReader(r).ReadString('\n'); line != "ready\n" {
		t.Fatalf("got %q, %v", line, err)
	}
	r.Close()
	if said := p.succeeds(t); said != "" {
		t.Errorf("it said %q", said)
	}
}
