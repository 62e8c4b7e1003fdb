//go:build unix

package main

import (
	"crypto/ed25519"
	"crypto/sha256"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/parterre-kv/parterre/internal/basil/folder"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// devices starts a server, moves to an empty folder, and returns the way to run
// a command as a device.
func devices(t *testing.T) func(device string, args ...string) *process {
	t.Setenv("PARTERRE_ADDR", startServer(t))
	t.Chdir(t.TempDir())
	return devicesAt(t, os.Getenv("PARTERRE_ADDR"), ".")
}

// devicesAt is devices for a parallel test, which cannot move to its folder.
func devicesAt(t *testing.T, addr, dir string) func(device string, args ...string) *process {
	return func(device string, args ...string) *process {
		cmd := exec.Command("parterre", append([]string{"basil", "--device", device}, args...)...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "PARTERRE_ADDR="+addr)
		return start(t, cmd)
	}
}

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestOthersTextIsOnlyText(t *testing.T) {
	as := devices(t)
	const odd = "\x1b[2J\u009b2J\u202e\n"
	descriptions := []string{"../up", "/abs", ".profile", "mine.txt", odd}
	var id string
	for _, d := range descriptions {
		id = as("other", "put", "k\u202e", write(t, "f", d), "--description", d, "--attr", odd+"="+odd).succeeds(t)[:64]
	}
	if err := os.Mkdir("out", 0o700); err != nil {
		t.Fatal(err)
	}
	write(t, "out/mine.txt", "my own")

	for _, args := range [][]string{{"find"}, {"keys"}, {"stat", id}, {"link", "k", id}, {"subscribe", "", "--since", "1h", "--until", "0s"}, {"find", "--out", "out"}} {
		for _, json := range []string{"--json=false", "--json"} {
			if got := as("me", append(args, json)...).succeeds(t); got == "" || got != printableLines(got) {
				t.Errorf("%s %s printed %q", args, json, got)
			}
		}
	}
	saved, _ := filepath.Glob("out/*")
	if want := []string{"out/_.._up", "out/_.profile", "out/_[2J_2J__", "out/_abs", "out/mine-c4f18c3f10d9.txt", "out/mine.txt"}; !slices.Equal(saved, want) {
		t.Errorf("got %q, want %q", saved, want)
	}
	if mine, err := os.ReadFile("out/mine.txt"); string(mine) != "my own" {
		t.Errorf("my file has %q (%v)", mine, err)
	}
}

func TestShareTellsOfCopiesBesideOtherCommands(t *testing.T) {
	as := devices(t)
	sharer := as("ann", "share", "k", write(t, "long.txt", strings.Repeat("a", 1000)))
	id := sharer.await(t, `^(\w{64}) (?s:.*)long.txt: no other device holds a copy\n$`)[1]
	holder := as("bob", "serve")
	sharer.await(t, "long.txt: 1 other device holds a copy\n$")
	if err := holder.stop(t, syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	sharer.await(t, "holds a copy\nlong.txt: no other device holds a copy\n$")

	as("ann", "fetch", id).await(t, "^a{1000}$")
	as("ann", "serve").await(t, "already open.*\nStop the other command")
	as("ann", "put", "k", "long.txt").await(t, "open elsewhere.*\nStop the other command")
	as("ann", "remove", id).succeeds(t)
	sharer.await(t, "long.txt: removed from the namespace\n$")
	if err := sharer.stop(t, os.Interrupt); err != nil {
		t.Errorf("%v: %s", err, sharer.output())
	}

	as("ann", "share", "k", "long.txt", write(t, "b.txt", strings.Repeat("b", 1000)), write(t, "short.txt", "c")).
		await(t, "\nlong.txt and 1 more: no other device holds a copy\n$")
}

func TestNamedSubscriptionOwesWhatItCouldNotSave(t *testing.T) {
	as := devices(t)
	first := as("bob", "subscribe", "k", "--name", "n", "--out", write(t, "no folder", ""))
	first.await(t, "Subscribed")
	as("ann", "put", "k", write(t, "a.txt", "a")).succeeds(t)
	if first.wait(t) == nil {
		t.Fatalf("it saved into a file: %s", first.output())
	}
	second := as("bob", "subscribe", "k", "--name", "n", "--out", "out")
	second.await(t, "^Subscribed.\nout/a.txt\n$")
	if err := second.stop(t, os.Interrupt); err != nil {
		t.Errorf("%v: %s", err, second.output())
	}
}

func TestNamedSubscriptionOwesWhatItCouldNotDownload(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	as := devicesAt(t, startServer(t), dir)
	for _, name := range []string{"older", "removed", "newer"} {
		as("ann", "put", "k", write(t, filepath.Join(dir, name), strings.Repeat(name, 100))).succeeds(t)
	}
	subscribe := func(args ...string) *process {
		return as("bob", append([]string{"subscribe", "k", "--name", "n", "--out", "out"}, args...)...)
	}
	subscribe("--recent", "2", "--until", "0s").await(t, "2 of 2 objects could not be downloaded")
	as("ann", "remove", as("ann", "put", "k", "removed").succeeds(t)[:64]).succeeds(t)
	subscribe("--more", "1").await(t, "3 of 3 objects could not be downloaded")

	as("ann", "serve").await(t, "Online")
	for _, want := range []string{"Subscribed.\nout/newer\nout/older\n", "Subscribed.\n"} {
		if got := subscribe().succeeds(t); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestMoreOwesWhatItCouldNotSave(t *testing.T) {
	as := devices(t)
	for _, name := range []string{"a", "b", "c"} {
		as("ann", "put", "k", write(t, name, name)).succeeds(t)
	}
	as("bob", "subscribe", "k", "--name", "n", "--recent", "1", "--until", "0s").succeeds(t)
	if as("bob", "subscribe", "k", "--name", "n", "--more", "2", "--out", "a").wait(t) == nil {
		t.Fatal("it saved into a file")
	}
	as("bob", "subscribe", "k", "--name", "n", "--more", "2", "--out", "out").await(t, "^out/b\nout/a\n$")
}

func TestAFileWhoseHashWasSquattedCanBePut(t *testing.T) {
	as, content := devices(t), strings.Repeat("a", 1000)
	key, err := folder.Folder("squatter").Key()
	if err != nil {
		t.Fatal(err)
	}
	squatter, err := wire.Dial(t.Context(), os.Getenv("PARTERRE_ADDR"), nil, key, nil, func(net.Addr) (wire.Hello, error) {
		return wire.Hello{Device: wire.DeviceOf(key.Public().(ed25519.PublicKey)), Namespace: "default", Guest: true}, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	defer squatter.Close()
	put := wire.Put{ID: wire.IDOf(sha256.Sum256([]byte(content))), Size: 999, Keys: []string{"k"}}
	if _, err := squatter.Call(t.Context(), &wire.Request{Put: &put}); err != nil {
		t.Fatal(err)
	}
	ann := as("ann", "put", "k", write(t, "a.txt", content))
	if ann.wait(t) != nil || !strings.Contains(ann.output(), "1 kB  k  a.txt") {
		t.Errorf("it printed %q", ann.output())
	}
}
