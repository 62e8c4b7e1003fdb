//go:build linux

package torture

import (
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/torture/internal/rig"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the seed, or the first of several")
	machine   = flag.Bool("machine", false, "also run the short tests of disks and clocks, which compile the standard library again")
	logLevel  = flag.String("log-level", "info", "the servers' log level")
	keep      = flag.Bool("keep", false, "keep the folder of a run that passes, too")
)

var binaries struct {
	sync.Mutex
	paths map[rig.Flavor]string
}

func TestMain(m *testing.M) {
	binaries.paths = map[rig.Flavor]string{}
	m.Run()
	for _, path := range binaries.paths {
		os.RemoveAll(filepath.Dir(path))
	}
}

// binary builds the server once for each flavor.
func binary(t *testing.T, flavor rig.Flavor) string {
	t.Helper()
	info, _ := debug.ReadBuildInfo()
	if testing.Short() || info != nil && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("it builds and runs server processes, which the race detector does not see into")
	}
	binaries.Lock()
	defer binaries.Unlock()
	if path, ok := binaries.paths[flavor]; ok {
		return path
	}
	// The test cache knows only of files that this process looks at.
	_ = filepath.Walk("..", func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Name() == ".git" {
			return filepath.SkipDir
		}
		return err
	})
	dir, err := os.MkdirTemp("", "parterre-torture-build-") //nolint:usetesting // it outlasts this test
	if err != nil {
		t.Fatal(err)
	}
	path, err := rig.Build(dir, flavor)
	if err != nil {
		os.RemoveAll(dir)
		t.Fatal(err)
	}
	binaries.paths[flavor] = path
	return path
}

// shortFlavor is that of the short tests, which all share one build.
func shortFlavor() rig.Flavor {
	if *machine {
		return rig.Machine
	}
	return rig.Wired
}

func needMachine(t *testing.T) {
	if !*machine {
		t.Skip("it needs -machine")
	}
}
