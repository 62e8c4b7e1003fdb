package items

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestMain(m *testing.M) {
	testpace.AllowParallel(20) // They wait for the ring's ticks.
	goleak.VerifyTestMain(m)
}

// fixture is the servers a, b and c, on real sockets whose links can be cut.
type fixture struct {
	t       *testing.T
	a, b, c *server

	mu    sync.Mutex
	addrs map[string]string
	cuts  map[string]bool // by link, such as "ab"
	conns map[string][]net.Conn
}

type server struct {
	*Store
	t       *testing.T
	id      string
	members atomic.Value // their ids, as one string
	reads   atomic.Int64 // of its memory, each for any number of keys
	sent    atomic.Int64 // gets and changes, to other servers
	// trap takes the next change that it sends, in place of the network.
	trap atomic.Pointer[chan []byte]
}

func start(t *testing.T) *fixture {
	t.Parallel()
	f := &fixture{t: t, addrs: map[string]string{}, cuts: map[string]bool{}, conns: map[string][]net.Conn{}}
	f.a, f.b, f.c = f.add("a"), f.add("b"), f.add("c")
	return f
}

func (f *fixture) all() []*server { return []*server{f.a, f.b, f.c} }

func (f *fixture) add(id string) *server {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		f.t.Fatal(err)
	}
	f.mu.Lock()
	f.addrs[id] = l.Addr().String()
	f.mu.Unlock()
	r, s := ring.New(), &server{t: f.t, id: id}
	s.members.Store("abc")
	s.Store = New(r, memory.New(16<<20), func(uint64, uint64) { s.reads.Add(1) })
	r.Open(ring.Cluster{
		Self: id, Listener: l,
		Dial: func(_ context.Context, to string) (net.Conn, error) {
			c, err := f.dial(id, to)
			return tapped{c, s}, err
		},
		Servers: func() (servers []ring.Server) {
			for _, id := range []string{"a", "b", "c"} {
				servers = append(servers, ring.Server{ID: id, Name: "name-" + id, Member: strings.Contains(s.members.Load().(string), id)})
			}
			return servers
		},
	})
	f.t.Cleanup(func() {
		s.Close()
		r.Close()
	})
	return s
}

func (f *fixture) dial(from, to string) (net.Conn, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	link := min(from, to) + max(from, to)
	if f.cuts[link] {
		return nil, errors.New("cut")
	}
	c, err := net.Dial("tcp", f.addrs[to])
	if err == nil {
		f.conns[link] = append(f.conns[link], c)
	}
	return c, err
}

type tapped struct {
	net.Conn
	from *server
}

func (c tapped) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte("items change")) {
		if trap := c.from.trap.Swap(nil); trap != nil {
			*trap <- bytes.Clone(p)
			return len(p), c.Close()
		}
	}
	defer c.from.sent.Add(int64(bytes.Count(p, []byte("items change")) + bytes.Count(p, []byte("items get"))))
	return c.Conn.Write(p)
}

// delayChange has a server's next change go unanswered. It reaches the other at deliver.
func (f *fixture) delayChange(from, to *server) (deliver func()) {
	trap := make(chan []byte, 1)
	from.trap.Store(&trap)
	return func() {
		c, err := f.dial(from.id, to.id)
		if err != nil {
			f.t.Fatal(err)
		}
		defer c.Close()
		_, err = c.Write(<-trap)
		for reply, in := []byte(nil), make([]byte, 512); !bytes.Contains(reply, []byte("Route")); {
			if err != nil {
				f.t.Fatal(err)
			}
			var n int
			n, err = c.Read(in)
			reply = append(reply, in[:n]...)
		}
	}
}

// cut breaks the given links, and mends all others.
func (f *fixture) cut(links ...string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	clear(f.cuts)
	for _, link := range links {
		f.cuts[link] = true
		for _, c := range f.conns[link] {
			_ = c.Close()
		}
	}
}

// heal mends the links, and waits until the servers know it and owe nothing.
func (f *fixture) heal() {
	f.t.Helper()
	f.cut()
	for _, s := range f.all() {
		eventually(f.t, s.id+" at peace", func() bool {
			return len(s.debts.creditors()) == 0 && s.ring.Reachable("a") && s.ring.Reachable("b") && s.ring.Reachable("c")
		})
	}
}

// keyOf returns a key whose order is such as "bca".
func (f *fixture) keyOf(order string) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint("key-", i); strings.Join(f.a.ring.View().Order(key), "") == order {
			return key
		}
	}
}

// regroup tells some servers who the members are, and waits until they have acted on it.
func regroup(members string, servers ...*server) {
	for _, s := range servers {
		s.members.Store(members)
	}
	for _, s := range servers {
		eventually(s.t, s.id+" regrouped", func() bool {
			v := s.shelf.view.Load()
			return v != nil && strings.Join(v.Members, "") == members
		})
	}
}

func (s *server) do(c Change) Result {
	s.t.Helper()
	result, err := s.Change(s.t.Context(), c)
	if err != nil {
		s.t.Errorf("%s: %v", s.id, err)
	}
	return result
}

func (s *server) set(key, value string) {
	s.t.Helper()
	if r := s.do(Change{Verb: Set, Key: key, Value: []byte(value)}); r.Outcome != Done {
		s.t.Fatalf("%s: set %s: outcome %d", s.id, key, r.Outcome)
	}
}

func (s *server) read(keys ...string) []Item {
	s.t.Helper()
	var q Query
	for _, key := range keys {
		q.Keys = append(q.Keys, []byte(key))
	}
	found, err := s.Get(s.t.Context(), q, nil)
	if err != nil {
		s.t.Fatalf("%s: %v", s.id, err)
	}
	return found
}

// want takes an empty value for a miss.
func want(key, value string, servers ...*server) {
	for _, s := range servers {
		s.t.Helper()
		if got := string(s.read(key)[0].Value); got != value {
			s.t.Errorf("%s reads %q, want %q", s.id, got, value)
		}
	}
}

func (s *server) holds() int { return s.shelf.memory.Usage().Items }

func (s *server) owes(other string) bool { return slices.Contains(s.debts.creditors(), other) }

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for poll, end := time.Tick(2*time.Millisecond), time.Now().Add(30*time.Second); !holds(); <-poll {
		if time.Now().After(end) {
			t.Fatalf("never saw %s", what)
		}
	}
}
