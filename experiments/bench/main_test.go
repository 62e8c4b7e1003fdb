//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/procfs"
)

// runSmall runs the benchmark at its smallest, and sees that it leaves nothing behind.
func runSmall(ctx context.Context, t *testing.T, progress io.Writer, args ...string) (verdicts []verdict, err error) {
	t.Helper()
	dir := t.TempDir()
	must(t, errors.Join(os.Chmod(dir, 0o755), os.Chmod(filepath.Dir(dir), 0o755))) // For PostgreSQL's user.
	args = append([]string{"--json", "--dir", dir, "--records", "10000", "--rounds", "1", "--duration", "30ms", "--warm-up", "0"}, args...)
	var out bytes.Buffer
	if err = execute(ctx, args, &out, progress); err == nil {
		must(t, json.Unmarshal(out.Bytes(), &verdicts))
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
	procs, procsErr := procfs.AllProcs()
	must(t, procsErr)
	for _, p := range procs {
		if cwd, _ := p.Cwd(); strings.HasPrefix(cwd, dir) {
			t.Errorf("it left process %d running in %s", p.PID, cwd)
		}
	}
	return verdicts, err
}

func TestAgainstEachPeer(t *testing.T) {
	_, noEtcd := findEtcd()
	_, noPostgres := findPostgres()
	_, noMemcached := findMemcached()
	var noTile38 error
	if os.Getenv("TILE38_ADDR") == "" {
		noTile38 = errors.New("TILE38_ADDR names no server")
	}
	builder := bench{scratch: t.TempDir(), progress: io.Discard}
	binary, err := builder.shippedBinary(t.Context())
	must(t, err)
	for _, peer := range []struct {
		family, cases string
		missing       error
		want          []string
	}{
		{"raft", "3-batch", nil, []string{"3-batch raft"}},
		{"etcd", "3-get-64,3-batch", noEtcd, []string{"3-batch etcd-3", "3-get-64 etcd-3"}},
		{"postgresql", "1-mixed,1-batch", noPostgres, []string{"1-mixed postgresql", "1-batch postgresql"}},
		{"memcached", "cached-4KiB*", noMemcached, []string{"cached-4KiB memcached-4KiB", "cached-4KiB-x32 memcached-4KiB"}},
		{"tile38", "1-mixed,1-heap", noTile38, []string{"1-mixed tile38", "1-heap tile38"}},
	} {
		t.Run(peer.family, func(t *testing.T) {
			if peer.missing != nil {
				t.Skip(peer.missing)
			}
			verdicts, err := runSmall(t.Context(), t, t.Output(), "--systems", "parterre,"+peer.family, "--cases", peer.cases, "--parterre", binary)
			must(t, err)
			var got []string
			for _, v := range verdicts {
				got = append(got, v.Case+" "+v.Peer)
			}
			if !slices.Equal(got, peer.want) {
				t.Errorf("got verdicts on %q, want %q", got, peer.want)
			}
		})
	}
}

func TestTheUntrackedTwinBuildsAndIsBlind(t *testing.T) {
	verdicts, err := runSmall(t.Context(), t, t.Output(), "--cases", "tracking-1-mixed")
	must(t, err)
	if len(verdicts) != 1 || verdicts[0].Peer != "parterre-1-untracked" {
		t.Errorf("got %#v", verdicts)
	}
}

func TestAMissingPeerIsLeftOutWithAdvice(t *testing.T) {
	t.Setenv("PATH", "")
	t.Setenv("TILE38_ADDR", "")
	var progress bytes.Buffer
	verdicts, err := runSmall(t.Context(), t, &progress, "--systems", "etcd,tile38", "--cases", "1-update-*")
	must(t, err)
	if text := progress.String(); len(verdicts) > 0 || strings.Count(text, "etcd-server") != 1 || strings.Count(text, "TILE38_ADDR") != 1 {
		t.Errorf("got %v after\n%s", verdicts, text)
	}
}

// tripwire calls trip when a line of progress has its text.
type tripwire struct {
	text string
	trip func()
}

func (w tripwire) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte(w.text)) {
		w.trip()
	}
	return len(line), nil
}

func TestAnInterruptLeavesNothing(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	_, err := runSmall(ctx, t, tripwire{"1-batch:", interrupt}, "--cases", "1-batch", "--duration", "1h")
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestAServerThatEndsIsQuoted(t *testing.T) {
	script := filepath.Join(t.TempDir(), "parterre")
	must(t, os.WriteFile(script, []byte("#!/bin/sh\necho out of luck; exit 3\n"), 0o700))
	_, err := runSmall(t.Context(), t, io.Discard, "--cases", "3-batch", "--parterre", script)
	if err == nil || !strings.Contains(err.Error(), "exit status 3:\nout of luck") {
		t.Errorf("got %v", err)
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"--records 9999":        "--records",
		"--rounds 0":            "--rounds",
		"--duration 0":          "--duration",
		"--warm-up -1s":         "--warm-up",
		"--systems mysql":       `"mysql"`,
		"--cases 1-batch,2-*":   `"2-*"`,
		"--cases clustered":     "--zipcodes",
		"--cases scale":         "100,000",
		"--zipcodes absent.csv": "absent.csv",
		"--parterre ./absent":   "--parterre",
		"--dir absent":          "absent",
		"1-batch":               "--cases",
	} {
		if _, err := runSmall(t.Context(), t, io.Discard, strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", args, err, want)
		}
	}
}
