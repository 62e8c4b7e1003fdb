package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const product = "github.com/parterre-kv/parterre"

// shippedBinary is --parterre, or else is built once from the source around this module.
func (b *bench) shippedBinary(ctx context.Context) (string, error) {
	if b.binary != "" {
		return b.binary, nil
	}
	return b.build(ctx, "parterre")
}

func sourceDir(ctx context.Context) (string, error) {
	out, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", product).Output()
	if err != nil {
		return "", fmt.Errorf("find Parterre's source (run in experiments/bench, or give --parterre): %w", err)
	}
	return strings.TrimSpace(string(out)), nil
}

// build runs in the product's own module, so that its versions of libraries apply.
func (b *bench) build(ctx context.Context, name string, flags ...string) (string, error) {
	binary := filepath.Join(b.scratch, name)
	if _, err := os.Stat(binary); err == nil {
		return binary, nil
	}
	source, err := sourceDir(ctx)
	if err != nil {
		return "", err
	}
	b.logf("building %s", name)
	cmd := exec.CommandContext(ctx, "go", append(append([]string{"build", "-o", binary}, flags...), "./cmd/parterre")...)
	cmd.Dir, cmd.Env = source, append(cmd.Environ(), "GOTMPDIR="+b.scratch)
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return binary, nil
}
