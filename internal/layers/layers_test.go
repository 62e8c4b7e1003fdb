// Package layers holds the tests that keep imports running one way.
package layers

import (
	"io/fs"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/parterre-kv/parterre/"

// layers lists every package, lowest first. A package may import only from the
// layers before its own.
var layers = [][]string{
	{"internal/pack", "internal/record", "internal/geo"},
	{"gk", "regions", "internal/cell", "internal/cql"},
	{"internal/layout", "internal/table"},
	{"internal/seating", "internal/index"},
	{"edgeindex", "internal/changelog", "internal/filterindex", "partition", "internal/feed", "internal/meta"},
	{"internal/home", "internal/region", "internal/demand"},
	{"internal/shard", "internal/search", "internal/tap", "internal/plan"},
	// The layers above do no I/O.
	{"internal/testpace", "internal/openapi", "internal/disk", "internal/inbox", "internal/page", "internal/dashboard", "internal/backstage"},
	{"internal/secret", "internal/headroom", "internal/lobby"},
	{"internal/api", "internal/rpc", "internal/raftnet", "internal/raftstore"},
	{"internal/rows", "internal/access", "internal/backup", "internal/cloudlet/block", "internal/cloudlet/ring", "internal/cloudlet/file", "internal/rawcall"},
	{"internal/cloudlet/memory", "internal/cloudlet/folder", "internal/cloudlet/bucket", "internal/cloudlet/tiertest"},
	{"internal/cloudlet/cache", "internal/cloudlet/items"},
	{"internal/cloudlet/memcache", "internal/cloudlet/domains"},
	{"internal/infer", "raftgroup", "internal/watch", "client", "internal/httpapi", "internal/basil/wire"},
	{"internal/roster", "internal/report", "internal/clientvalue", "internal/basil/shelf", "internal/basil/folder", "internal/basil/object", "internal/basil/crowd", "internal/cloudlet/remote"},
	{"internal/node", "internal/importer", "internal/exporter", "internal/basil/transfer", "cloudlet"},
	{"internal/basil/stock"},
	{"internal/store", "basil", "internal/basil/edge"},
	{"cluster", "internal/quiz"},
	{"internal/local"},
	{"experiments/internal/workload", "experiments/internal/stats", "experiments/internal/throttle"},
	{"experiments/internal/classroom", "experiments/internal/campus", "experiments/internal/greedy", "experiments/internal/trace"},
	{"experiments/internal/scheme"},
	{"experiments/internal/replay"},
	{"experiments/internal/live"},
	{"experiments/internal/study"},
	{"experiments/internal/report"},
	{"experiments"},
	{"internal/demo", "torture/internal/agent", "torture/internal/history"},
	{"torture/internal/rig", "torture/internal/workload"},
	{"cmd/parterre", "examples/quiz", "internal/sim", "internal/layers", "torture"},
}

const pureLayers = 7

func list(t *testing.T, args ...string) []string {
	t.Helper()
	// The test cache knows only of files that this process looks at.
	_ = filepath.Walk("../..", func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Name() == ".git" {
			return filepath.SkipDir
		}
		return err
	})
	out, err := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...).Output()
	if err != nil {
		t.Fatalf("go list %q: %v", args, err)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

func layerOf(path string) int {
	return slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, strings.TrimPrefix(path, module)) })
}

func TestImportsRunDownward(t *testing.T) {
	impure := []string{"os", "net", "net/http", "context", "syscall", "log", "log/slog", "crypto/rand", "math/rand"}
	for _, line := range list(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...") {
		fields := strings.Fields(line)
		path, layer := fields[0], layerOf(fields[0])
		if layer < 0 {
			t.Errorf("%s is in no layer", path)
			continue
		}
		for _, imported := range fields[1:] {
			if strings.HasPrefix(imported, module) && layerOf(imported) >= layer {
				t.Errorf("%s imports %s, which is not below it", path, imported)
			}
			if layer < pureLayers && slices.Contains(impure, imported) {
				t.Errorf("%s must do no I/O, but imports %s", path, imported)
			}
		}
	}
}

func TestClientPullsInNoServer(t *testing.T) {
	allowed := []string{"client", "regions", "internal/api", "internal/record", "internal/pack", "internal/backup", "internal/secret", "internal/rawcall"}
	for _, path := range list(t, "-deps", module+"client") {
		own, ours := strings.CutPrefix(path, module)
		if ours && !slices.Contains(allowed, own) || strings.Contains(path, "raft") || strings.Contains(path, "bolt") {
			t.Errorf("client depends on %s", path)
		}
	}
}

func TestCloudletPullsInNoServer(t *testing.T) {
	for _, path := range list(t, "-deps", module+"cloudlet") {
		for _, server := range []string{"raft", "bolt", "minio", "internal/rpc", "internal/cloudlet/cache"} {
			if strings.Contains(path, server) {
				t.Errorf("cloudlet depends on %s", path)
			}
		}
	}
}

func TestBasilPullsInNoServer(t *testing.T) {
	t.Setenv("GOOS", "android")
	t.Setenv("GOARCH", "arm64")
	t.Setenv("CGO_ENABLED", "0")
	own := []string{
		"basil", "internal/basil/wire", "internal/basil/shelf", "internal/basil/folder", "internal/basil/transfer",
		"client", "regions", "internal/api", "internal/record", "internal/pack", "internal/disk", "internal/clientvalue",
		"internal/backup", "internal/secret", "internal/rawcall",
	}
	others := []string{"github.com/coder/websocket", "github.com/hashicorp/yamux", "github.com/vmihailenco/", "github.com/cespare/xxhash"}
	// With -deps, listing fails if any package has no files for the platform.
	for _, path := range list(t, "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", module+"basil") {
		known := slices.ContainsFunc(others, func(prefix string) bool { return strings.HasPrefix(path, prefix) })
		if !known && !slices.Contains(own, strings.TrimPrefix(path, module)) {
			t.Errorf("basil depends on %s", path)
		}
	}
}
