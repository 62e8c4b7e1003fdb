package client

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

var (
	notNow    = refuse(problem(api.Unavailable, api.NotApplied))
	notSure   = refuse(problem(api.Unavailable, api.Unknown))
	tooBusy   = refuse(problem(api.Overloaded, api.NotApplied))
	notAsSaid = refuse(problem(api.ConditionFailed, api.NotApplied))
)

func plain(status int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "<p>\x1b[2Jhello", status) }
}

func cutShort(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Length", "100")
	_, _ = w.Write([]byte("short"))
}

func checkRepeats(t *testing.T, requests []seen, want int) {
	t.Helper()
	if len(requests) != want {
		t.Fatalf("got %d requests, want %d", len(requests), want)
	}
	key := requests[0].Header.Get("Idempotency-Key")
	for i, r := range requests {
		if got := r.Header.Get("Idempotency-Key"); got == "" || got != key || !bytes.Equal(r.body, requests[0].body) {
			t.Errorf("request %d has key %q and body %q, the first %q and %q", i, got, r.body, key, requests[0].body)
		}
	}
}

func TestRetriesRepeatKeyAndBytes(t *testing.T) {
	f := newFake(t, hangUp, notNow, tooBusy, notSure, cutShort, plain(502), refuse(problem(api.TooSlow, "")), written)
	c := open(t, testLimits(), f.addr)
	attrs := Attrs{"a": Int(1), "b": Int(2), "c": Int(3), "d": Int(4)}
	if version, err := c.Put(t.Context(), "a", attrs); version != 7 || err != nil {
		t.Fatalf("got %d, %v", version, err)
	}
	checkRepeats(t, f.requests(), 8)

	must(c.Put(t.Context(), "a", attrs))
	if all := f.requests(); all[8].Header.Get("Idempotency-Key") == all[0].Header.Get("Idempotency-Key") {
		t.Error("a second write has the key of the first")
	}
}

func TestCallersKeyGivesTheSameRequest(t *testing.T) {
	f := newFake(t, written)
	c := open(t, testLimits(), f.addr)
	for range 20 {
		must(c.Put(t.Context(), "a", Attrs{"a": Int(1), "b": Int(2), "c": Int(3)}, WithKey("mine")))
	}
	checkRepeats(t, f.requests(), 20)
	if got := f.requests()[0].Header.Get("Idempotency-Key"); got != "mine" {
		t.Errorf("the key is %q", got)
	}
}

func TestDoubtOutlivesItsAttempt(t *testing.T) {
	for name, tc := range map[string]struct {
		first http.HandlerFunc
		want  bool
	}{
		"refused":      {notNow, false},
		"overloaded":   {tooBusy, false},
		"unknown":      {notSure, true},
		"no outcome":   {refuse(problem(api.Unavailable, "")), true},
		"hung up":      {hangUp, true},
		"cut short":    {cutShort, true},
		"from a proxy": {plain(504), true},
	} {
		t.Run(name, func(t *testing.T) {
			c := open(t, testLimits(), newFake(t, tc.first, notNow, notAsSaid).addr)
			settle(t, c) // With a pooled connection, net/http resends on its own.
			_, err := c.Put(t.Context(), "a", nil, IfAbsent())
			failure := failureOf(t, err, ErrConditionFailed)
			if failure.MayHaveHappened != tc.want || strings.Contains(err.Error(), "may have happened") != tc.want {
				t.Errorf("got %q with MayHaveHappened %v, want %v", err, failure.MayHaveHappened, tc.want)
			}
		})
	}
}

func TestReadsAreNeverInDoubt(t *testing.T) {
	c := open(t, testLimits(), newFake(t, hangUp, cutShort, refuse(problem(api.NotFound, ""))).addr)
	if _, err := c.Get(t.Context(), "a"); failureOf(t, err, ErrNotFound).MayHaveHappened {
		t.Error(err)
	}
}

func TestWriteRetriesEndWithinTheWindow(t *testing.T) {
	if defaultLimits.window+replyGrace >= api.KeysKeptFor {
		t.Error("a retry could outlive its key")
	}
	l := testLimits()
	l.window = 200 * time.Millisecond
	f := newFake(t, notNow)
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	_, err := open(t, l, f.addr).Put(ctx, "a", nil)
	if failureOf(t, err, ErrUnavailable); errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("%q blames the deadline", err)
	}
	for _, retry := range f.requests()[1:] {
		if timeout := timeoutOf(retry.Request); timeout <= 0 || timeout > l.window {
			t.Errorf("a retry may run for %v", timeout)
		}
	}
}

func TestReadRetriesLastUntilTheDeadline(t *testing.T) {
	l := testLimits()
	l.window = 0
	c := open(t, l, newFake(t, notNow, notNow, answer(api.Record{ID: "a"})).addr)
	_, err := c.Get(t.Context(), "a")
	failureOf(t, err, ErrUnavailable)

	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	if _, err := c.Get(ctx, "a"); err != nil {
		t.Error(err)
	}
}

func TestDeadlineIsPassedOn(t *testing.T) {
	f := newFake(t, answer(api.Page{}))
	c := open(t, testLimits(), f.addr)
	must(c.Search(t.Context(), Query{}))
	for _, d := range []time.Duration{5 * time.Minute, time.Hour} {
		ctx, cancel := context.WithTimeout(t.Context(), d)
		must(c.Search(ctx, Query{}))
		cancel()
	}
	all := f.requests()
	none, some, capped := all[0].URL.RawQuery, timeoutOf(all[1].Request), timeoutOf(all[2].Request)
	if none != "" || some < 4*time.Minute || some > 5*time.Minute-replyMargin || capped != 10*time.Minute {
		t.Errorf("got timeouts %q, %v and %v", none, some, capped)
	}
}

func TestCutOffServerGetsPartOfTheDeadline(t *testing.T) {
	cutOff, sound := newFake(t, notSure), newFake(t, written)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	must(open(t, testLimits(), cutOff.addr, sound.addr).Put(ctx, "a", nil))
	if timeout := timeoutOf(cutOff.requests()[0].Request); timeout <= 0 || timeout > time.Minute {
		t.Errorf("the first server was given %v of 2m", timeout)
	}
	checkRepeats(t, append(cutOff.requests(), sound.requests()...), 2)
}

func TestRetryAfterPastTheDeadlineEndsTheCall(t *testing.T) {
	f := newFake(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Retry-After", "3600")
		tooBusy(w, r)
	}, answer(api.Record{}))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	_, err := open(t, testLimits(), f.addr).Get(ctx, "a")
	if failureOf(t, err, ErrOverloaded, context.DeadlineExceeded); !strings.Contains(err.Error(), "the detail of overloaded") {
		t.Errorf("%q lacks the server's account", err)
	}
}

func TestContextEndsACall(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	f := newFake(t, func(w http.ResponseWriter, r *http.Request) {
		cancel()
		stall(w, r)
	}, stall)
	c := open(t, testLimits(), f.addr)
	for _, inFlight := range []bool{true, false} {
		_, err := c.Put(ctx, "a", nil)
		if failureOf(t, err, context.Canceled).MayHaveHappened != inFlight || errors.Is(err, ErrUnavailable) {
			t.Errorf("in flight %v: got %q", inFlight, err)
		}
	}

	ctx, cancel = context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	_, err := c.Get(ctx, "a")
	failureOf(t, err, context.DeadlineExceeded, ErrUnavailable)
}

func TestCloseEndsRetries(t *testing.T) {
	f := newFake(t, notNow)
	c := open(t, testLimits(), f.addr)
	done := make(chan error)
	go func() {
		_, err := c.Put(t.Context(), "a", nil)
		done <- err
	}()
	eventually(t, "an attempt", func() bool { return len(f.requests()) > 0 })
	c.client.Close()
	failureOf(t, <-done, ErrClosed)
	_, err := c.client.Status(t.Context())
	failureOf(t, err, ErrClosed)
}

func TestNoServerAcceptsAConnection(t *testing.T) {
	l := testLimits()
	l.unreachable, l.window = 20*time.Millisecond, time.Hour
	a, b := refusing(t), refusing(t)
	_, err := open(t, l, a, b).Put(t.Context(), "a", nil)
	failure := failureOf(t, err, ErrUnavailable)
	if _, ok := errors.AsType[syscall.Errno](err); !ok {
		t.Errorf("%q does not wrap the network's error", err)
	}
	if failure.MayHaveHappened || !strings.Contains(failure.Detail, a) || !strings.Contains(failure.Detail, b) {
		t.Errorf("got %q, want both addresses and no doubt", err)
	}
}

func TestDeadAddressIsPassedOver(t *testing.T) {
	f := newFake(t, notAsSaid)
	c := open(t, testLimits(), refusing(t), refusing(t), f.addr)
	if _, err := c.Put(t.Context(), "a", nil); failureOf(t, err, ErrConditionFailed).MayHaveHappened {
		t.Errorf("a refused connection raised doubt: %v", err)
	}
	if got := c.client.router.fallback(); got != f.addr {
		t.Errorf("the next call would go to %s, not %s", got, f.addr)
	}
}

func TestHungServerIsAbandoned(t *testing.T) {
	l := testLimits()
	l.patience = 10 * time.Millisecond
	hung, sound := newFake(t), newFake(t, answer(api.Collection{Epoch: 2}))
	hung.hung.Store(true)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	if got, err := open(t, l, hung.addr, sound.addr).Repartition(ctx, Plan{}); got.Epoch != 2 || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestSlowServerIsWaitedFor(t *testing.T) {
	slow, other := newFake(t), newFake(t)
	r := open(t, testLimits(), slow.addr, other.addr).client.router
	answered := &probe{done: make(chan struct{}), reply: reply{status: http.StatusOK}}
	close(answered.done)
	r.probes[question{slow.addr, healthPath}] = answered
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if r.hangs(ctx, slow.addr, time.Millisecond) {
		t.Error("a server that answers probes was given up")
	}
}

func TestOnlyServerIsWaitedFor(t *testing.T) {
	hung := newFake(t)
	hung.hung.Store(true)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if open(t, testLimits(), hung.addr, refusing(t)).client.router.hangs(ctx, hung.addr, time.Millisecond) {
		t.Error("a server was given up with no other to turn to")
	}
}

func TestRepliesThatCannotBeUsed(t *testing.T) {
	l := testLimits()
	l.maxReply = 1000
	for want, handler := range map[string]http.HandlerFunc{
		"longer than 1000 bytes":    answer(api.Result{ID: strings.Repeat("x", 1000)}),
		"is that a Parterre server": plain(200),
		"cannot use the reply":      answer([]int{1}),
		`404 Not Found: "<p>\x1b[2`: plain(404),
		"307 Temporary Redirect":    http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect).ServeHTTP,
	} {
		f := newFake(t, handler)
		_, err := open(t, l, f.addr).Put(t.Context(), "a", nil)
		if !strings.Contains(failureOf(t, err).Detail, want) || errors.Is(err, ErrNotFound) || len(f.requests()) != 1 {
			t.Errorf("got %q after %d requests, want %q after one", err, len(f.requests()), want)
		}
	}
}

func TestDropWhoseReplyWasLost(t *testing.T) {
	gone := refuse(problem(api.CollectionNotFound, api.NotApplied))
	c := open(t, testLimits(), newFake(t, hangUp, gone).addr)
	if err := c.Drop(t.Context()); err != nil {
		t.Error(err)
	}
	failureOf(t, c.Drop(t.Context()), ErrCollectionNotFound)
}

func TestConnectionsArePooled(t *testing.T) {
	const callers = 50
	var arrived sync.WaitGroup
	f := newFake(t, func(w http.ResponseWriter, r *http.Request) {
		arrived.Done()
		arrived.Wait()
		written(w, r)
	})
	l := testLimits()
	l.fewCalls = callers
	c := open(t, l, f.addr)
	settle(t, c)
	for range 5 {
		arrived.Add(callers)
		var calls sync.WaitGroup
		for range callers {
			calls.Go(func() { must(c.Put(t.Context(), "a", nil)) })
		}
		calls.Wait()
	}
	if n := f.connections.Load(); n > 2*callers {
		t.Errorf("%d callers opened %d connections", callers, n)
	}
}
