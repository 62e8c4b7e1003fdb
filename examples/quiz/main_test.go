package main

import (
	"bufio"
	"context"
	"io"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/local"
)

func TestAStudentIsMarked(t *testing.T) {
	c, err := local.Start(t.Context(), local.Config{Servers: 1, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	ctx, dismiss := context.WithCancel(t.Context())
	marks, out := io.Pipe()
	go func() {
		out.CloseWithError(run(ctx, []string{"-addr", c.Addrs()[0], "-device", t.TempDir(), "-teach", "networks.json"}, nil, out))
	}()
	defer func() {
		dismiss()
		_, _ = io.Copy(io.Discard, marks)
	}()

	var shown strings.Builder
	if err := run(ctx, []string{"-addr", c.Addrs()[0], "-device", t.TempDir()}, strings.NewReader("2\n2\n2\n"), &shown); err != nil {
		t.Fatal(err)
	}
	if strings.Count(shown.String(), "How many bits") != 1 || strings.Count(shown.String(), "voters") != 2 {
		t.Errorf("the student was shown:\n%s", &shown)
	}
	lines := bufio.NewScanner(marks)
	for lines.Scan() && !strings.HasSuffix(lines.Text(), "of 3") {
		t.Log(lines.Text())
	}
	if !strings.HasSuffix(lines.Text(), "has 2 right of 3") {
		t.Errorf("the professor said %q (%v)", lines.Text(), lines.Err())
	}
}
