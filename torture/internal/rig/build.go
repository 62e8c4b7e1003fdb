//go:build linux

// Package rig runs real server processes on loopback, and can break what they
// stand on: processes, links, disks and clocks.
package rig

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

// Flavor says how much of the test is built into the binary.
type Flavor int

// Each flavor has all of the one before it.
const (
	// Shipped is the binary as users get it.
	Shipped Flavor = iota
	// Wired has links that can be cut, steps that can be held, and planted bugs
	// that can be switched on. Only this module's packages are compiled again.
	Wired
	// Machine has a clock and a disk that can fail, for which most of the standard
	// library is compiled again.
	Machine
)

const (
	agentSource = "torture/internal/agent"
	// agentHome is where the overlay puts the agent, for the server to import it.
	agentHome   = "internal/agent"
	agentImport = `; import "github.com/parterre-kv/parterre/` + agentHome + `"`
	glue        = "torture/internal/rig/testdata"
)

// Build compiles the server into the empty folder dir, and returns its path.
func Build(dir string, flavor Flavor) (string, error) {
	out, err := exec.Command("go", "env", "GOMOD", "GOROOT").Output()
	if err != nil {
		return "", fmt.Errorf("go env: %w", err)
	}
	mod, goroot, _ := strings.Cut(strings.TrimSpace(string(out)), "\n")
	// A toolchain that go downloaded is in the module cache, where overlays are
	// refused. It serves as well under another name.
	o := overlay{dir: dir, module: filepath.Dir(mod), goroot: filepath.Join(dir, "goroot"), Replace: map[string]string{}}
	if err := cmp.Or(os.Symlink(goroot, o.goroot), o.fill(flavor)); err != nil {
		return "", err
	}
	list, binary := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "parterre")
	data, err := json.Marshal(o)
	if err := cmp.Or(err, os.WriteFile(list, data, 0o600)); err != nil {
		return "", err
	}
	build := exec.Command(filepath.Join(goroot, "bin", "go"), "build", "-overlay", list, "-ldflags=-s", "-o", binary, "./cmd/parterre")
	build.Dir, build.Env = o.module, append(os.Environ(), "GOROOT="+o.goroot, "GOTOOLCHAIN=local")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return binary, nil
}

// overlay is the document that go build takes.
type overlay struct {
	Replace             map[string]string
	dir, module, goroot string
}

func (o *overlay) fill(flavor Flavor) error {
	if flavor == Shipped {
		return nil
	}
	files, err := filepath.Glob(filepath.Join(o.module, agentSource, "*.go"))
	for _, file := range files {
		o.Replace[filepath.Join(o.module, agentHome, filepath.Base(file))] = file
	}
	attach := "attach.go"
	err = errors.Join(err, o.apply(o.module, wiring), o.apply(o.module, bugs), o.leaveOutResearch())
	if flavor == Machine {
		attach = "attach_machine.go"
		std := filepath.Join(o.goroot, "src")
		for pkg, file := range machineGlue {
			o.Replace[filepath.Join(std, pkg, "torture.go")] = filepath.Join(o.module, glue, file)
		}
		err = errors.Join(err, o.apply(std, machine))
	}
	o.Replace[filepath.Join(o.module, agentHome, "attach.go")] = filepath.Join(o.module, glue, attach)
	return err
}

// leaveOutResearch drops the demo and the experiments. They embed servers, so
// they would be compiled again, and no trial runs them.
func (o *overlay) leaveOutResearch() error {
	commands := filepath.Join(o.module, "cmd", "parterre")
	files, err := filepath.Glob(filepath.Join(commands, "experiment*.go"))
	for _, file := range files {
		o.Replace[file] = ""
	}
	o.Replace[filepath.Join(commands, "demo.go")] = filepath.Join(o.module, glue, "no_research.go")
	return err
}

// patch replaces a text that occurs exactly once in a package. A $ in the new text
// stands for the old. It should add no line, so that stack traces stay true.
type patch struct{ files, old, new string }

func (o *overlay) apply(root string, patches []patch) (err error) {
	for _, p := range patches {
		err = errors.Join(err, o.patch(root, p))
	}
	return err
}

var packageClause = regexp.MustCompile(`(?m)^package \w+$`)

func (o *overlay) patch(root string, p patch) error {
	paths, err := filepath.Glob(filepath.Join(root, p.files))
	if err != nil {
		return err
	}
	var path, text string
	found := 0
	for _, candidate := range paths {
		data, err := os.ReadFile(cmp.Or(o.Replace[candidate], candidate))
		if err != nil {
			return err
		}
		if n := strings.Count(string(data), p.old); n > 0 && !strings.HasSuffix(candidate, "_test.go") {
			path, text, found = candidate, string(data), found+n
		}
	}
	if found != 1 {
		return fmt.Errorf("%s has %q %d times, not once: update the patch in torture/internal/rig/patches.go", p.files, p.old, found)
	}
	text = strings.Replace(text, p.old, strings.ReplaceAll(p.new, "$", p.old), 1)
	if strings.Contains(p.new, "agent.") {
		text = packageClause.ReplaceAllString(text, "$0"+agentImport) // which then no longer matches
	}
	o.Replace[path] = cmp.Or(o.Replace[path], filepath.Join(o.dir, fmt.Sprintf("%d-%s", len(o.Replace), filepath.Base(path))))
	return os.WriteFile(o.Replace[path], []byte(text), 0o600)
}
