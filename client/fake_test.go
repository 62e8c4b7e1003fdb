package client

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/regions"
)

// fake is a server whose answers a test scripts.
type fake struct {
	*httptest.Server
	addr         string
	hung         atomic.Bool
	cutOff       atomic.Bool // from its peers
	askedIfReady atomic.Int32
	status       atomic.Pointer[api.Status]
	connections  atomic.Int32

	mu     sync.Mutex
	script []http.HandlerFunc
	seen   []seen
}

// seen is a request that a fake got, other than for its health or status.
type seen struct {
	*http.Request
	body []byte
}

// newFake starts a server that plays its script in order, and then repeats the last step.
func newFake(t *testing.T, script ...http.HandlerFunc) *fake {
	f := &fake{script: script}
	f.status.Store(&api.Status{})
	f.Server = httptest.NewUnstartedServer(f)
	f.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			f.connections.Add(1)
		}
	}
	f.Start()
	f.addr = f.Listener.Addr().String()
	t.Cleanup(f.Close)
	return f
}

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	switch {
	case f.hung.Load():
		stall(w, r)
	case r.URL.Path == healthPath:
	case r.URL.Path == readyPath:
		if f.askedIfReady.Add(1); f.cutOff.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	case r.URL.Path == statusPath:
		answer(*f.status.Load())(w, r)
	default:
		f.mu.Lock()
		step := f.script[min(len(f.seen), len(f.script)-1)]
		f.seen = append(f.seen, seen{r, body})
		f.mu.Unlock()
		step(w, r)
	}
}

func (f *fake) requests() []seen {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.seen)
}

func answer[T any](doc T) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", api.Msgpack.ContentType())
		_, _ = w.Write(must(api.Marshal(api.Msgpack, &doc)))
	}
}

var written = answer(api.Result{ID: "a", Version: 7})

func problem(code api.Code, outcome api.Outcome) *api.Problem {
	p := api.Problemf(code, "the detail of %s", code)
	p.Outcome = outcome
	return p
}

func refuse(p *api.Problem) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", api.ProblemType)
		w.WriteHeader(p.Status)
		_, _ = w.Write(must(api.Marshal(api.JSON, p)))
	}
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

func stall(w http.ResponseWriter, r *http.Request) {
	<-r.Context().Done()
	hangUp(w, r)
}

// fakeCluster starts n servers, of which server i leads group i.
func fakeCluster(t *testing.T, n int, script ...http.HandlerFunc) ([]*fake, api.Status) {
	var fakes []*fake
	var status api.Status
	for i := range n {
		f, name := newFake(t, script...), fmt.Sprint("s", i)
		group := api.Group{ID: i, Leader: name, Servers: []string{name}}
		for slot := range regions.Slots {
			if regions.Home(slot, n) == i {
				group.Slots = append(group.Slots, [2]int{slot, slot})
			}
		}
		fakes = append(fakes, f)
		status.Servers = append(status.Servers, api.Server{Name: name, Addr: f.addr, Group: i, Up: true})
		status.Groups = append(status.Groups, group)
	}
	publish(fakes, status)
	return fakes, status
}

func publish(fakes []*fake, status api.Status) {
	status.Servers, status.Groups = slices.Clone(status.Servers), slices.Clone(status.Groups)
	for _, f := range fakes {
		f.status.Store(&status)
	}
}

// idAt returns an id whose home is the given one of n groups.
func idAt(group, n int) string {
	for i := 0; ; i++ {
		if id := fmt.Sprint("id", i); regions.Home(regions.Slot(regions.Hash(id)), n) == group {
			return id
		}
	}
}

// refusing returns an address that accepts no connection. The local end of an
// open connection holds the port, so that no other program can take it.
func refusing(t *testing.T) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	conn := must(dialer.Dial("tcp", listener.Addr().String()))
	t.Cleanup(func() {
		conn.Close()
		listener.Close()
	})
	return conn.LocalAddr().String()
}

// testLimits pause little and never run out, so that a slow machine changes
// no outcome. A test shortens the one that it is about.
func testLimits() limits {
	l := defaultLimits
	l.firstPause, l.longestPause = time.Millisecond, 5*time.Millisecond
	l.connect, l.patience, l.brief, l.refresh, l.silence = time.Hour, time.Hour, time.Hour, time.Hour, time.Hour
	return l
}

func open(t *testing.T, l limits, addrs ...string) *Collection {
	c := must(newClient(Config{Addrs: addrs}, l))
	t.Cleanup(func() { c.Close() })
	return c.Collection("c")
}

// settle waits until the client has read the status and checked its addresses.
func settle(t *testing.T, c *Collection) {
	r := c.client.router
	r.leaderOf(0)
	eventually(t, "a refresh", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return !r.refreshing
	})
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// failureOf returns err, which must be an *Error that matches each of kinds.
func failureOf(t *testing.T, err error, kinds ...error) Error {
	t.Helper()
	failure, ok := errors.AsType[*Error](err)
	if !ok {
		t.Fatalf("got %v, want an *Error", err)
	}
	for _, kind := range kinds {
		if !errors.Is(err, kind) {
			t.Fatalf("got %q (%s), want %q", err, failure.Code, kind)
		}
	}
	return *failure
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func sent[T any](s seen) T {
	var doc T
	err := api.UnmarshalStrict(api.Msgpack, s.body, &doc)
	return must(doc, err)
}

func timeoutOf(r *http.Request) time.Duration {
	timeout, _ := time.ParseDuration(r.URL.Query().Get("timeout"))
	return timeout
}
