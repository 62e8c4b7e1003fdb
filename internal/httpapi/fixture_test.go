package httpapi

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/api"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// seen is what one call of the Store was given.
type seen struct {
	method, collection, id string
	ops                    []api.Op
	options                api.WriteOptions
	spec                   api.Spec
	plan                   api.Plan
	search                 api.Search
	watch                  api.Watch
}

// fakeStore keeps the records of every collection in one map, and notes its calls.
type fakeStore struct {
	mu      sync.Mutex
	before  func(context.Context) error // if set, starts every call, and may fail it
	calls   []seen
	records map[string]api.Record
	version uint64
	gauges  api.Gauges
	feed    chan fed // what watches return
	open    int      // watches
}

func (s *fakeStore) intercept(before func(context.Context) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.before = before
}

func (s *fakeStore) note(ctx context.Context, call seen) error {
	s.mu.Lock()
	s.calls = append(s.calls, call)
	before := s.before
	s.mu.Unlock()
	if before == nil {
		return nil
	}
	return before(ctx)
}

func (s *fakeStore) takeCalls() (calls []seen) {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls, s.calls = s.calls, nil
	return calls
}

func (s *fakeStore) Ready(ctx context.Context) error { return s.note(ctx, seen{method: "Ready"}) }

func (s *fakeStore) Status(ctx context.Context) (api.Status, error) {
	return api.Status{MetadataLeader: "s0"}, s.note(ctx, seen{method: "Status"})
}

func (s *fakeStore) Collections(ctx context.Context) (api.Collections, error) {
	return api.Collections{}, s.note(ctx, seen{method: "Collections"})
}

func (s *fakeStore) Declare(ctx context.Context, name string, spec api.Spec) (api.Collection, error) {
	return api.Collection{Name: name}, s.note(ctx, seen{method: "Declare", collection: name, spec: spec})
}

func (s *fakeStore) Describe(ctx context.Context, name string) (api.Collection, error) {
	return api.Collection{Name: name}, s.note(ctx, seen{method: "Describe", collection: name})
}

func (s *fakeStore) Fairness(ctx context.Context, name string) (api.Fairness, error) {
	return api.Fairness{Collection: name}, s.note(ctx, seen{method: "Fairness", collection: name})
}

func (s *fakeStore) Gauges(context.Context) api.Gauges { return s.gauges }

func (s *fakeStore) Drop(ctx context.Context, name string) (api.Collection, error) {
	return api.Collection{Name: name}, s.note(ctx, seen{method: "Drop", collection: name})
}

func (s *fakeStore) Repartition(ctx context.Context, name string, plan api.Plan) (api.Collection, error) {
	return api.Collection{Name: name}, s.note(ctx, seen{method: "Repartition", collection: name, plan: plan})
}

// These are shared between callers, and have no outcome.
var (
	errAbsent    = api.Problemf(api.NotFound, "no such record")
	errCondition = api.Problemf(api.ConditionFailed, "the condition failed")
)

func (s *fakeStore) Write(ctx context.Context, name string, ops []api.Op, opts api.WriteOptions) (results []api.Result, _ error) {
	if err := s.note(ctx, seen{method: "Write", collection: name, ops: ops, options: opts}); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, op := range ops {
		results = append(results, s.apply(op))
	}
	return results, nil
}

func (s *fakeStore) apply(op api.Op) api.Result {
	old, present := s.records[op.ID]
	switch {
	case op.IfAbsent && present, op.IfPresent && !present, op.IfVersion != 0 && op.IfVersion != old.Version:
		return api.Result{ID: op.ID, Error: errCondition}
	case op.Op != api.Put && !present:
		return api.Result{ID: op.ID, Error: errAbsent}
	}
	s.version++
	if s.records[op.ID] = (api.Record{ID: op.ID, Version: s.version, Attrs: op.Attrs}); op.Op == api.Delete {
		delete(s.records, op.ID)
	}
	return api.Result{ID: op.ID, Version: s.version}
}

func (s *fakeStore) Get(ctx context.Context, name, id string) (api.Record, error) {
	if err := s.note(ctx, seen{method: "Get", collection: name, id: id}); err != nil {
		return api.Record{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if found, ok := s.records[id]; ok {
		return found, nil
	}
	return api.Record{}, errAbsent
}

func (s *fakeStore) GetMany(ctx context.Context, name string, ids []string, bytes int) ([]api.Found, error) {
	if err := s.note(ctx, seen{method: "GetMany", collection: name, id: strings.Join(ids, " ")}); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	found := []api.Found{}
	for _, id := range ids {
		if r, ok := s.records[id]; bytes < 0 {
			break
		} else if ok {
			found, bytes = append(found, r.Found()), bytes-len(r.Value)
		} else {
			found = append(found, api.Found{ID: id, Error: errAbsent})
		}
	}
	return found, nil
}

func (s *fakeStore) Search(ctx context.Context, name string, q api.Search) (api.Page, error) {
	q.Bytes = 0
	err := s.note(ctx, seen{method: "Search", collection: name, search: q})
	s.mu.Lock()
	defer s.mu.Unlock()
	return api.Page{IDs: slices.AppendSeq([]string{}, maps.Keys(s.records)), Regions: []int{0}}, err
}

// fed is the outcome of one call of Next.
type fed struct {
	events []api.Event
	err    error
}

type fakeEvents struct{ *fakeStore }

func (s *fakeStore) Watch(ctx context.Context, name string, req api.Watch) (api.Events, error) {
	if err := s.note(ctx, seen{method: "Watch", collection: name, watch: req}); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open++
	return fakeEvents{s}, nil
}

func (s *fakeStore) Watches() (open int, events, resets uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.open, 7, 2
}

func (e fakeEvents) Next(ctx context.Context) ([]api.Event, error) {
	select {
	case next := <-e.feed:
		return next.events, next.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (e fakeEvents) End(ctx context.Context) error { return e.note(ctx, seen{method: "End"}) }

func (e fakeEvents) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.open--
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) contains(text string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Contains(b.text.String(), text)
}

// fixture is a real server in front of a fakeStore.
type fixture struct {
	*testing.T
	store   *fakeStore
	handler *handler
	server  *httptest.Server
	log     logBuffer
}

func serve(t *testing.T, l limits) *fixture {
	f := &fixture{T: t, store: &fakeStore{records: map[string]api.Record{}, feed: make(chan fed)}}
	f.handler = newHandler(f.store, slog.New(slog.NewTextHandler(&f.log, nil)), l)
	f.server = httptest.NewServer(f.handler)
	t.Cleanup(func() {
		f.server.Close()
		if requests, bytes := f.handler.requests.used.Load(), f.handler.bodyBytes.used.Load()+f.handler.replies.used.Load(); requests != 0 || bytes != 0 {
			t.Errorf("%d requests and %d bytes are still held", requests, bytes)
		}
	})
	return f
}

type response struct {
	request string
	status  int
	header  http.Header
	body    string
}

// open starts a request as typed, where a client library would tidy it.
func (f *fixture) open(request string, headers ...string) net.Conn {
	f.Helper()
	conn, err := net.Dial("tcp", f.server.Listener.Addr().String())
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		f.Fatal(err)
	}
	f.write(conn, strings.Join(append([]string{request + " HTTP/1.1", "Host: parterre"}, headers...), "\r\n")+"\r\n\r\n")
	return conn
}

func (f *fixture) write(conn net.Conn, text string) {
	f.Helper()
	if _, err := io.WriteString(conn, text); err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) read(conn net.Conn, request string) response {
	f.Helper()
	defer conn.Close()
	method, _, _ := strings.Cut(request, " ")
	reply, err := http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: method})
	if err != nil {
		f.Fatalf("%s: %v", request, err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		f.Fatalf("%s: %v", request, err)
	}
	if reply.Header.Get("X-Content-Type-Options") != "nosniff" {
		f.Errorf("%s: the reply may be sniffed", request)
	}
	return response{request, reply.StatusCode, reply.Header, string(body)}
}

// do sends the whole body before it reads the reply, as simple clients do.
func (f *fixture) do(request, body string, headers ...string) response {
	f.Helper()
	conn := f.open(request, append(headers, contentLength(len(body)))...)
	f.write(conn, body)
	return f.read(conn, request)
}

func contentLength(n int) string { return "Content-Length: " + strconv.Itoa(n) }

func (f *fixture) expectOK(r response, body string) {
	f.Helper()
	if r.status != http.StatusOK || !strings.Contains(r.body, body) {
		f.Errorf("%s: got %d %q, want 200 with %q", r.request, r.status, r.body, body)
	}
}

func (f *fixture) expectHeader(r response, name, want string) {
	f.Helper()
	if got := r.header.Get(name); got != want {
		f.Errorf("%s: %s is %q, want %q", r.request, name, got, want)
	}
}

func (f *fixture) expectProblem(r response, code api.Code, outcome api.Outcome, detail string) {
	f.Helper()
	var p api.Problem
	err := json.Unmarshal([]byte(r.body), &p)
	if err != nil || p.Code != code || p.Status != r.status || p.Outcome != outcome || !strings.Contains(p.Detail, detail) {
		f.Errorf("%s: got %d %s want %s, outcome %q, with %q", r.request, r.status, r.body, code, outcome, detail)
	}
	f.expectHeader(r, "Content-Type", api.ProblemType)
}

func (f *fixture) expectCalls(want ...seen) {
	f.Helper()
	if got := f.store.takeCalls(); !reflect.DeepEqual(got, want) {
		f.Errorf("the store saw\n%+v\nwant\n%+v", got, want)
	}
}
