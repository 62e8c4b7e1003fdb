package httpapi

import (
	"bufio"
	"context"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

const watchFleet = "GET /v1/collections/fleet/watch"

type watching struct {
	*fixture
	*bufio.Reader
}

func (f *fixture) watch(query string, headers ...string) watching {
	f.Helper()
	reply, err := http.ReadResponse(bufio.NewReader(f.open(watchFleet+query, headers...)), nil) //nolint:bodyclose // with its connection
	if err != nil || reply.StatusCode != http.StatusOK || reply.Header.Get("Content-Type") != "text/event-stream" {
		f.Fatalf("%s: got %+v, %v", query, reply, err)
	}
	return watching{f, bufio.NewReader(reply.Body)}
}

func (f *fixture) feed(events ...api.Event) { f.store.feed <- fed{events: events} }

func (w watching) block() (text string) {
	w.Helper()
	for !strings.HasSuffix(text, "\n\n") {
		line, err := w.ReadString('\n')
		if text += line; err != nil {
			w.Fatalf("after %q: %v", text, err)
		}
	}
	return text
}

func (w watching) expect(blocks ...string) {
	w.Helper()
	for _, want := range blocks {
		if got := w.block(); got != want+"\n\n" {
			w.Fatalf("got %q, want %q", got, want)
		}
	}
}

func (w watching) expectEnd() {
	w.Helper()
	if rest, err := io.ReadAll(w); len(rest) > 0 || err != nil {
		w.Errorf("the stream went on with %q, %v", rest, err)
	}
	w.awaitClosed()
}

func (f *fixture) awaitClosed() {
	f.Helper()
	for poll, deadline := time.Tick(time.Millisecond), time.Now().Add(time.Minute); time.Now().Before(deadline); <-poll {
		if open, _, _ := f.store.Watches(); open == 0 {
			return
		}
	}
	f.Fatal("a watch was never closed")
}

func mark(kind api.EventKind, token string) api.Event { return api.Event{Kind: kind, Token: token} }

func marked(kind, token string) string { return "event: " + kind + "\ndata: {}\nid: " + token }

var (
	exit = api.Event{Kind: api.Exit, Token: "t2", Change: api.Change{
		Record: api.Record{ID: "a\n", Version: 3, Attrs: api.Attrs{{Name: "x", Value: record.FloatValue(1)}}}, Reason: api.Expired,
	}}
	exited = "event: exit\ndata: " + `{"id":"a\n","version":3,"attrs":{"x":1},"reason":"expired"}` + "\nid: t2"
)

func TestWatchParameters(t *testing.T) {
	f := serve(t, defaultLimits)
	head := func(query string, headers ...string) {
		f.expectOK(f.do("HEAD /v1/collections/fleet/watch"+query, "", headers...), "")
	}
	head("?filter=x+%3D+%3F&params=[7]&initial=true&passive=true&after=old&timeout=100h")
	head("?after=old&initial=false", "Last-Event-ID: new")
	f.expectCalls(
		seen{method: "Watch", collection: "fleet", watch: api.Watch{Filter: "x = ?", Params: []api.Value{{Value: record.IntValue(7)}}, Initial: true, Passive: true, Token: "old"}},
		seen{method: "Watch", collection: "fleet", watch: api.Watch{Token: "new"}},
	)
	f.awaitClosed()

	for query, mention := range map[string]string{
		"?initial=1": "initial", "?passive=yes": "passive", "?params=7": "params", "?timeout=0s": "timeout", "?wait=stored": "filter, params", "?after=a&after=b": "twice",
	} {
		f.expectProblem(f.do(watchFleet+query, ""), api.BadRequest, "", mention)
	}
	f.expectProblem(f.do(watchFleet, "", "Last-Event-ID: a", "Last-Event-ID: b"), api.BadRequest, "", "twice")
	f.expectProblem(f.do(watchFleet, `{"filter":"x = 1"}`), api.BadRequest, "", "filter")
	f.expectCalls()
}

func TestWatchStream(t *testing.T) {
	f := serve(t, defaultLimits)
	w := f.watch("")
	f.feed(mark(api.Ready, "t1"), exit, mark(api.Progress, "t3"), mark(api.Reset, "t4"))
	f.store.feed <- fed{err: api.Problemf(api.CollectionNotFound, "it\nis gone")}
	w.expect(marked("ready", "t1"), exited, ": keep-alive\nid: t3", marked("reset", "t4"),
		"event: error\ndata: "+`{"title":"Not Found","status":404,"code":"collection_not_found","detail":"it\nis gone"}`+"\nid: t4")
	w.expectEnd()

	w = f.watch("")
	f.store.feed <- fed{err: errors.New("a secret")}
	if got := w.block(); !strings.Contains(got, `"internal"`) || strings.Contains(got, "secret") || !f.log.contains("a secret") {
		t.Errorf("got %q", got)
	}
}

func TestWatchInMsgpack(t *testing.T) {
	f := serve(t, defaultLimits)
	w := f.watch("", "Accept: application/msgpack")
	f.feed(mark(api.Ready, "t1"), exit)
	w.expect("event: ready\ndata: gA==\nid: t1")
	var got api.Change
	data, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(strings.Split(w.block(), "\n")[1], "data: "))
	if err := errors.Join(err, api.Unmarshal(api.Msgpack, data, &got)); err != nil || !reflect.DeepEqual(got, exit.Change) {
		t.Errorf("got %+v, %v", got, err)
	}
}

// While the store works through a backlog, a keep-alive must not run ahead of it.
func TestKeepAliveRepeatsTheLastToken(t *testing.T) {
	limits := defaultLimits
	limits.keepAlive = time.Millisecond
	f := serve(t, limits)
	w := f.watch("?after=t0")
	w.expect(": keep-alive\nid: t0")
	f.feed(exit)
	for w.block() != exited+"\n\n" {
		continue
	}
	w.expect(": keep-alive\nid: t2")
	f.watch("").expect(": keep-alive")
}

func TestKeepAlivesShareMomentsAndAreNeverLate(t *testing.T) {
	h, moments := newHandler(&fakeStore{}, nil, defaultLimits), map[time.Duration]bool{}
	for i := range 1000 {
		s := stream{call: &call{handler: h}, sentAt: h.started.Add(time.Duration(i) * time.Millisecond)}
		if wait := s.keepAliveAt().Sub(s.sentAt); wait > 9*time.Second || wait < 8700*time.Millisecond {
			t.Fatalf("a keep-alive comes after %v", wait)
		}
		moments[s.keepAliveAt().Sub(h.started)] = true
	}
	if len(moments) != 4 {
		t.Errorf("a second's keep-alives come at %d moments", len(moments))
	}
}

func TestTimeLimitEndsAfterWhatWasAcknowledged(t *testing.T) {
	f := serve(t, defaultLimits)
	w := f.watch("?timeout=1ns&filter=x")
	f.feed(mark(api.Ready, "t1"), exit)
	f.feed(mark(api.End, "t3"))
	w.expect(marked("ready", "t1"), exited, marked("end", "t3"))
	w.expectEnd()
	f.expectCalls(seen{method: "Watch", collection: "fleet", watch: api.Watch{Filter: "x"}}, seen{method: "End"})

	// An end that cannot be vouched for is an error.
	var opened atomic.Bool
	f.store.intercept(func(context.Context) error {
		if !opened.Swap(true) {
			return nil
		}
		return api.Problemf(api.Unavailable, "no leader")
	})
	if !strings.Contains(f.watch("?timeout=1ms").block(), "no leader") {
		t.Error("the cause was not told")
	}
}

func TestAnOpenWatchIsNoRequest(t *testing.T) {
	limits := defaultLimits
	limits.requests = 1
	f := serve(t, limits)
	f.watch("")
	f.watch("")
	f.expectOK(f.do("GET /v1/status", ""), "s0")
	scraped := f.do("GET /metrics", "")
	for _, line := range []string{
		"parterre_watches 2", "parterre_watch_events_total 7", "parterre_watch_resets_total 2",
		`parterre_http_request_duration_seconds_count{route="GET /v1/collections/{collection}/watch",status="200"} 2`,
	} {
		f.expectOK(scraped, "\n"+line+"\n")
	}
	f.handler.EndWatches()
	f.awaitClosed()
	f.expectOK(f.do("GET /metrics", ""), `watch",status="200"} 2`+"\n")
}

// clog feeds a watch more than its connection can hold.
func (f *fixture) clog() {
	f.feed(api.Event{Kind: api.Enter, Token: "t", Change: api.Change{Record: api.Record{Value: make([]byte, 24<<20)}}})
}

func TestStoppingEndsWatchesAtOnce(t *testing.T) {
	f := serve(t, defaultLimits)
	f.watch("")
	f.clog()
	w := f.watch("")
	f.handler.EndWatches()
	for _, w := range []watching{w, f.watch("")} {
		if got := w.block(); !strings.HasPrefix(got, "event: error\n") || !strings.Contains(got, "the server is stopping") {
			t.Errorf("got %q", got)
		}
		w.expectEnd()
	}
}

func TestAWatcherThatLeavesOrStallsIsLetGo(t *testing.T) {
	limits := defaultLimits
	limits.stall = 20 * time.Millisecond
	f := serve(t, limits)
	f.watch("")
	f.clog()
	f.awaitClosed()

	conn := f.open(watchFleet)
	f.feed(mark(api.Ready, "t1"))
	conn.Close()
	f.awaitClosed()
}
