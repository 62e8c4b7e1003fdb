package memcache

import (
	"bufio"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/items"
	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = 30 * time.Second // how long a test waits for something that must happen

func listen(t testing.TB) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// start runs a server that is a cluster by itself.
func start(t testing.TB, adjust func(*Limits)) *Server {
	t.Helper()
	r, m := ring.New(), memory.New(64<<20)
	store := items.New(r, m, func(uint64, uint64) {})
	r.Open(ring.Cluster{Self: "a", Listener: listen(t), Servers: func() []ring.Server { return []ring.Server{{ID: "a", Member: true}} }})
	limits := Standard(1024)
	if adjust != nil {
		adjust(&limits)
	}
	s := Serve(listen(t), store, func() api.CacheStats { return api.CacheStats{Items: m.Usage().Items} }, limits)
	t.Cleanup(func() {
		s.Close()
		store.Close()
		r.Close()
		s.wantRoomsEmpty(t)
	})
	return s
}

func (s *Server) wantRoomsEmpty(t testing.TB) {
	for _, r := range []room{s.rooms.lines, s.rooms.spareLines, s.rooms.values} {
		if !r.has(r.size) {
			t.Error("not all of the room was given back")
		}
	}
}

// has is false for any size while somebody waits.
func (r room) has(bytes int) bool {
	free := r.free.TryAcquire(int64(bytes))
	if free {
		r.free.Release(int64(bytes))
	}
	return free
}

// occupy takes room, as other clients would.
func (r room) occupy(t testing.TB, bytes int) (leave func()) {
	if !r.free.TryAcquire(int64(bytes)) {
		t.Fatalf("there is no room for %d bytes", bytes)
	}
	leave = sync.OnceFunc(func() { r.free.Release(int64(bytes)) })
	t.Cleanup(leave)
	return leave
}

type client struct {
	*net.TCPConn
	t  testing.TB
	in *bufio.Reader
}

func dial(t testing.TB, addr net.Addr) *client {
	t.Helper()
	c, err := net.DialTCP("tcp", nil, addr.(*net.TCPAddr))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	_ = c.SetDeadline(time.Now().Add(patience))
	return &client{c, t, bufio.NewReader(c)}
}

// wire turns "a|b|" into two lines.
func wire(text string) string { return strings.ReplaceAll(text, "|", "\r\n") }

func brief(text string) string {
	if text = strings.ReplaceAll(text, "\r\n", "|"); len(text) > 400 {
		text = text[:200] + "..." + text[len(text)-200:]
	}
	return strconv.Quote(text)
}

func (c *client) send(text string) {
	c.t.Helper()
	if _, err := io.WriteString(c, wire(text)); err != nil {
		c.t.Fatal(err)
	}
}

func (c *client) expect(text string) {
	c.t.Helper()
	got := make([]byte, len(wire(text)))
	if n, err := io.ReadFull(c.in, got); err != nil || string(got) != wire(text) {
		c.t.Fatalf("got %s (%v), want %s", brief(string(got[:n])), err, brief(text))
	}
}

func (c *client) line() string {
	c.t.Helper()
	line, err := c.in.ReadString('\n')
	if err != nil {
		c.t.Fatal(err)
	}
	return strings.TrimSuffix(line, "\r\n")
}

// rest returns all that comes until the server hangs up.
func (c *client) rest() string {
	c.t.Helper()
	got, err := io.ReadAll(c.in)
	if err != nil {
		c.t.Fatalf("after %s: %v", brief(string(got)), err)
	}
	return string(got)
}

func (c *client) stats(arguments string) map[string]string {
	c.t.Helper()
	c.send("stats " + arguments + "|")
	stats := make(map[string]string)
	for line := c.line(); line != "END"; line = c.line() {
		words := strings.Split(line, " ")
		if len(words) != 3 || words[0] != "STAT" {
			c.t.Fatalf("%q is no statistic", line)
		}
		stats[words[1]] = words[2]
	}
	return stats
}

// block is the end of a storing command's line, and its value.
func block(size int, suffix string) string {
	return strconv.Itoa(size) + suffix + "|" + strings.Repeat("x", size) + "|"
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for poll, end := time.Tick(2*time.Millisecond), time.Now().Add(patience); !holds(); <-poll {
		if time.Now().After(end) {
			t.Fatalf("never saw %s", what)
		}
	}
}
