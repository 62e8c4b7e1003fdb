package demo

import (
	"bytes"
	"context"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/client"
)

// screen keeps what the demo prints, and stops it at the first move.
type screen struct {
	shown strings.Builder
	stop  context.CancelFunc
}

func (s *screen) Write(p []byte) (int, error) {
	if bytes.HasSuffix(p, []byte(" moved\n")) {
		s.stop()
	}
	return s.shown.Write(p)
}

// ownTempDir gives the demo a temporary folder, which must be empty afterwards.
func ownTempDir(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
	t.Cleanup(func() {
		if left, err := os.ReadDir(dir); len(left) > 0 || err != nil {
			t.Errorf("left behind: %v, %v", left, err)
		}
	})
}

func takenAddr(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener.Addr().String()
}

func TestTheCutsFollowTheCrowd(t *testing.T) {
	if testing.Short() {
		t.Skip("the crowd takes several seconds to gather")
	}
	ownTempDir(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	out, taken := &screen{stop: stop}, takenAddr(t)
	if err := Run(ctx, Config{Duration: 2 * time.Minute, Listen: taken, OrFreePort: true}, out); err != nil {
		t.Fatal(err)
	}
	shown := out.shown.String()
	for _, want := range []string{`--addr 127\.0\.0\.1:\d+\n`, `< 2\.310 .* 2\.310\.\.2\.370 .* > 2\.370 `, `\nMoves +1\n`} {
		if !regexp.MustCompile(want).MatchString(shown) {
			t.Errorf("no %s in\n%s", want, shown)
		}
	}
	if strings.Contains(shown, taken+"\n") {
		t.Errorf("it points at %s, which is not its own", taken)
	}
	for text := range strings.Lines(shown) {
		if utf8.RuneCountInString(text) > 100 {
			t.Errorf("too wide: %s", text)
		}
	}
}

func TestAChosenAddressIsNotReplaced(t *testing.T) {
	ownTempDir(t)
	taken := takenAddr(t)
	err := Run(t.Context(), Config{Duration: time.Nanosecond, Listen: taken}, &strings.Builder{})
	if err == nil || !strings.Contains(err.Error(), taken) {
		t.Errorf("got %v, want an error that names %s", err, taken)
	}
}

func TestLine(t *testing.T) {
	region := func(low, high client.Value, updates uint64) client.Region {
		return client.Region{Bounds: map[string][2]client.Value{axis: {low, high}}, UpdateTouches: updates}
	}
	l := line{at: 7 * time.Second, density: make([]int, mapWidth), axis: axis, moved: true, regions: []client.Region{
		region(client.Null(), client.Float(2.265), 7),
		region(client.Float(2.265), client.Float(2.28), 14),
		region(client.Float(2.28), client.Null(), 7),
	}}
	l.density[2], l.density[3] = devices, 300
	want := "   7s  ▁▁|█▄|▁▁▁▁▁▁▁▁▁▁▁▁▁▁▁▁▁▁▁▁  < 2.265   25%   2.265..2.280   50%   > 2.280   25%   0.89  moved"
	if got := l.String(); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}

	for i := range l.regions {
		l.regions[i].UpdateTouches = 0
	}
	if got := l.String(); strings.Contains(got, "%") || strings.Contains(got, "1.00") {
		t.Errorf("no touches were shown as a fair load: %s", got)
	}
}
