package client

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// told is an event without a record, and changed one whose record has the
// token for its id.
func told(name, token string) string {
	return fmt.Sprintf("event: %s\nid: %s\ndata: {}\n\n", name, token)
}

func changed(name, token string) string {
	doc := must(api.Marshal(api.Msgpack, &api.Change{Record: api.Record{ID: token, Version: 1}}))
	return fmt.Sprintf("event: %s\nid: %s\ndata: %s\n\n", name, token, base64.StdEncoding.EncodeToString(doc))
}

func keepAlive(token string) string { return ": alive\nid: " + token + "\n\n" }

func failed(code api.Code) string {
	return fmt.Sprintf("event: error\ndata: %s\n\n", must(api.Marshal(api.JSON, problem(code, ""))))
}

// stream sends text as events, and goes on with then, if there is one.
func stream(text string, then http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream; charset=utf-8")
		_, _ = io.WriteString(w, text)
		w.(http.Flusher).Flush()
		if then != nil {
			then(w, r)
		}
	}
}

// watched returns the kind and token of each event, and the error after them.
func watched(ctx context.Context, c *Collection, w Watch) (string, error) {
	var all []string
	for e, err := range c.Watch(ctx, w) {
		if err != nil {
			return strings.Join(all, " "), err
		}
		all = append(all, fmt.Sprint(e.Kind, ":", e.Token))
	}
	return strings.Join(all, " "), nil
}

func resumedFrom(f *fake) []string {
	return convert(f.requests(), func(s seen) string { return s.Header.Get("Last-Event-ID") })
}

func TestWatchResumes(t *testing.T) {
	live, rest := told("ready", "1")+changed("enter", "2"), stream(told("ready", "8")+told("end", "9"), nil)
	for name, tc := range map[string]struct {
		script   []http.HandlerFunc
		progress bool
		want     string
		from     []string
	}{
		"after a break":      {script: steps(stream(live, hangUp), rest), want: "ready:1 enter:2 end:9", from: []string{"", "2"}},
		"after a polite end": {script: steps(stream(live, nil), rest), want: "ready:1 enter:2 end:9", from: []string{"", "2"}},
		"before any token":   {script: steps(hangUp, stream("", hangUp), rest), want: "ready:8 end:9", from: []string{"", "", ""}},
		"from a keep-alive": {
			script: steps(stream(live+keepAlive("3"), hangUp), rest), want: "ready:1 enter:2 end:9", from: []string{"", "3"},
		},
		"after errors that pass": {
			script: steps(stream(live+failed(api.Unavailable), nil), refuse(problem(api.Overloaded, "")), rest),
			want:   "ready:1 enter:2 end:9", from: []string{"", "2", "2"},
		},
		"among the initial matches": {
			script: steps(stream(changed("enter", "1"), hangUp), stream(told("reset", "2")+changed("enter", "3"), rest)),
			want:   "enter:1 reset:2 enter:3 ready:8 end:9", from: []string{"", "1"},
		},
		"with a reset": {
			script: steps(stream(live, hangUp), stream(told("reset", "3"), hangUp), rest),
			want:   "ready:1 enter:2 reset:3 ready:8 end:9", from: []string{"", "2", "3"},
		},
		"with progress": {
			script:   steps(stream(live+keepAlive("2")+keepAlive("3")+": only a comment\n\n"+told("novelty", "4"), hangUp), rest),
			progress: true, want: "ready:1 enter:2 progress:3 progress:4 progress:8 end:9", from: []string{"", "4"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFake(t, tc.script...)
			got, err := watched(t.Context(), open(t, testLimits(), f.addr), Watch{Initial: true, Progress: tc.progress})
			if err != nil || got != tc.want || !slices.Equal(resumedFrom(f), tc.from) {
				t.Errorf("got %q and %v, resumed from %q; want %q, from %q", got, err, resumedFrom(f), tc.want, tc.from)
			}
		})
	}
}

func steps(script ...http.HandlerFunc) []http.HandlerFunc { return script }

func TestWatchSurvivesABreakAtEveryByte(t *testing.T) {
	events := []string{told("ready", "10"), changed("enter", "11"), keepAlive("12"), changed("exit", "13"), told("end", "14")}
	whole := strings.Join(events, "")
	resume := func(w http.ResponseWriter, r *http.Request) {
		last := slices.IndexFunc(events, func(e string) bool { return strings.Contains(e, "id: "+r.Header.Get("Last-Event-ID")+"\n") })
		stream(strings.Join(events[last+1:], ""), nil)(w, r)
	}
	for cut := range len(whole) {
		f := newFake(t, stream(whole[:cut], nil), resume)
		got, err := watched(t.Context(), open(t, testLimits(), f.addr), Watch{})
		if want := "ready:10 enter:11 exit:13 end:14"; got != want || err != nil {
			t.Fatalf("cut after %q: got %q and %v, want %q", whole[:cut], got, err, want)
		}
		f.Close()
	}
}

func TestWatchLeavesAHungServer(t *testing.T) {
	t.Parallel()
	hung, healthy := newFake(t), newFake(t, stream(changed("enter", "2")+told("end", "3"), nil))
	hung.script = steps(stream(told("ready", "1"), func(w http.ResponseWriter, r *http.Request) {
		hung.hung.Store(true)
		stall(w, r)
	}))
	silent, slowToOpen := testLimits(), testLimits()
	silent.silence, slowToOpen.patience = 600*time.Millisecond, 10*time.Millisecond

	got, err := watched(t.Context(), open(t, silent, hung.addr, healthy.addr), Watch{})
	if got != "ready:1 enter:2 end:3" || err != nil || resumedFrom(healthy)[0] != "1" {
		t.Errorf("in mid-stream: got %q and %v, resumed from %q", got, err, resumedFrom(healthy))
	}
	if got, err := watched(t.Context(), open(t, slowToOpen, hung.addr, healthy.addr), Watch{}); got != "enter:2 end:3" || err != nil {
		t.Errorf("at the opening: got %q and %v", got, err)
	}
}

func TestSlowLoopIsNotSilence(t *testing.T) {
	t.Parallel()
	limits, taken := testLimits(), make(chan struct{})
	limits.silence = 600 * time.Millisecond
	f := newFake(t, stream(told("ready", "1"), func(w http.ResponseWriter, r *http.Request) {
		<-taken
		stream(told("end", "2"), nil)(w, r)
	}))
	for e, err := range open(t, limits, f.addr).Watch(t.Context(), Watch{}) {
		if must(e, err).Kind == EventReady {
			close(taken)
			time.Sleep(limits.silence * 5 / 4)
		}
	}
	if slices.Contains(resumedFrom(f), "1") {
		t.Error("the watch hung up on a server that had kept it waiting for nothing")
	}
}

func TestWatchGivesUpOnlyBeforeItHasBegun(t *testing.T) {
	limits, busy := testLimits(), refuse(problem(api.Unavailable, ""))
	limits.window, limits.unreachable = 0, 0
	_, err := watched(t.Context(), open(t, limits, newFake(t, busy).addr), Watch{})
	failureOf(t, err, ErrUnavailable)

	f := newFake(t, stream(told("ready", "1"), hangUp), busy, busy, stream(told("end", "2"), nil))
	if got, err := watched(t.Context(), open(t, limits, f.addr), Watch{}); got != "ready:1 end:2" || err != nil {
		t.Errorf("got %q and %v", got, err)
	}

	limits.window = time.Hour
	if _, err = watched(t.Context(), open(t, limits, refusing(t)), Watch{}); !strings.Contains(fmt.Sprint(err), "cannot connect to any server") {
		t.Errorf("with no server: got %v", err)
	}
}

func TestWatchPassesOnWhatIsLeftOfItsTime(t *testing.T) {
	f := newFake(t, func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(5 * time.Millisecond)
		stream(told("ready", "1"), hangUp)(w, r)
	}, stream(told("end", "2"), nil))
	must(watched(t.Context(), open(t, testLimits(), f.addr), Watch{Duration: time.Hour}))
	if first, second := timeoutOf(f.requests()[0].Request), timeoutOf(f.requests()[1].Request); first > time.Hour || second >= first || second == 0 {
		t.Errorf("asked for %v and then %v", first, second)
	}

	// A limit that passes during an outage is no orderly end: changes may be missing.
	f = newFake(t, stream(told("ready", "1"), hangUp), refuse(problem(api.Unavailable, "")))
	_, err := watched(t.Context(), open(t, testLimits(), f.addr), Watch{Duration: 50 * time.Millisecond})
	failureOf(t, err, ErrUnavailable)
}

func TestWatchEndsOnWhatWouldOnlyRepeat(t *testing.T) {
	for want, step := range map[string]http.HandlerFunc{
		"the detail of bad_token":            refuse(problem(api.BadToken, "")),
		"the detail of collection_not_found": stream(failed(api.CollectionNotFound), stall),
		"is that a Parterre server?":         written,
		"its status is 204":                  func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) },
		"it reports an error as":             stream("event: error\ndata: oops\n\n", stall),
		"the data of an event":               stream(told("enter", "1"), stall),
		`has the token ""`:                   stream("event: ready\n\n", stall),
		`has the token "\x01"`:               stream(told("ready", "\x01"), stall),
		"an event is longer":                 stream(strings.Repeat("x", maxEvent+1), stall),
		"an event is longer than":            stream(strings.Repeat("data: 123456789\n", maxEvent/10+1), stall),
	} {
		f := newFake(t, step, stream(told("end", "2"), nil))
		got, err := watched(t.Context(), open(t, testLimits(), f.addr), Watch{})
		if failure := failureOf(t, err); got != "" || !strings.Contains(failure.Detail, want) || failure.MayHaveHappened {
			t.Errorf("got %q and %v, want %s", got, err, want)
		}
	}
}

func TestWrongWatchIsNotSent(t *testing.T) {
	f := newFake(t, stream(told("end", "1"), nil))
	for _, w := range []Watch{{Duration: -1}, {After: "a\r\nb"}, {Filter: Eq("n", math.NaN())}, {Filter: And(Where("a)"), Eq("n", 1))}} {
		_, err := watched(t.Context(), open(t, testLimits(), f.addr), w)
		failureOf(t, err, ErrInvalid)
	}
}

func TestCallerEndsAWatch(t *testing.T) {
	for _, want := range []error{nil, context.Canceled, ErrClosed} {
		left := make(chan struct{})
		c := open(t, testLimits(), newFake(t, stream(told("ready", "1"), func(_ http.ResponseWriter, r *http.Request) {
			<-r.Context().Done()
			close(left)
		})).addr)
		ctx, cancel := context.WithCancelCause(t.Context())
		var got error
		for _, got = range c.Watch(ctx, Watch{}) {
			if want == nil {
				break
			} else if errors.Is(want, ErrClosed) {
				c.client.Close()
			} else {
				cancel(io.EOF)
			}
		}
		<-left
		if cancel(nil); !errors.Is(got, want) || errors.Is(got, ErrUnavailable) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
