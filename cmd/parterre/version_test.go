package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
)

func TestVersionOfEachKindOfBuild(t *testing.T) {
	const commit = "3b3deab1c0de3b3deab1c0de3b3deab1c0de3b3d"
	checkout := []debug.BuildSetting{{Key: "vcs.revision", Value: commit}, {Key: "vcs.modified", Value: "true"}}
	for _, c := range []struct {
		module   string
		settings []debug.BuildSetting
		want     build
	}{
		{"v0.0.0-20260102030405-3b3deab1c0de+dirty", checkout, build{Version: "v0.0.0-20260102030405-3b3deab1c0de+dirty", Commit: commit, Modified: true}},
		{"v1.2.1-0.20260102030405-3b3deab1c0de", nil, build{Version: "v1.2.1-0.20260102030405-3b3deab1c0de", Commit: commit[:12]}},
		{"v1.2.0", nil, build{Version: "v1.2.0"}},
		{"(devel)", nil, build{Version: "unknown"}},
	} {
		got := describeBuild(&debug.BuildInfo{Main: debug.Module{Version: c.module}, Settings: c.settings})
		if c.want.Go, c.want.Platform, c.want.Format = got.Go, got.Platform, got.Format; got != c.want {
			t.Errorf("got %+v, want %+v", got, c.want)
		}
	}
}

func TestVersionAsACommandAndAsAFlag(t *testing.T) {
	for _, line := range []string{"version --json", "--version --json", "--json --version"} {
		var out strings.Builder
		var got build
		status := run(t.Context(), strings.Fields(line), nil, &out, &out)
		if err := json.Unmarshal([]byte(out.String()), &got); status != exitOK || err != nil || got.Go != runtime.Version() || got.Format != storedFormat {
			t.Errorf("%s exited with %d, and printed %s", line, status, &out)
		}
	}
}

// A new format comes with new samples.
func TestStoredFormatIsThatOfTheNewestSamples(t *testing.T) {
	samples := func(format int) []string {
		files, _ := filepath.Glob(fmt.Sprintf("../../cluster/testdata/format-%d-*", format))
		return files
	}
	if samples(storedFormat) == nil || samples(storedFormat+1) != nil {
		t.Errorf("the newest samples in cluster/testdata are not of format %d", storedFormat)
	}
}
