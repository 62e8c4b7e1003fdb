package cluster_test

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// event is one block of a watch's stream. A keep-alive has no kind.
type event struct {
	kind, token string
	reply
	Reason string
}

func (e event) String() string {
	return strings.Join(strings.Fields(e.kind+" "+e.ID+" "+e.Reason), " ")
}

// watcher reads a watch, and replays its events. It fails the test on one that
// cannot follow those before it.
type watcher struct {
	*fixture
	path    string
	lines   *bufio.Reader
	close   func()
	token   string
	matches map[string]reply
	blind   bool // it has not been shown the records that matched before it began
}

// watch opens a watch at one server. Parameters come as name=value.
func (f *fixture) watch(server int, collection, filter string, parameters ...string) *watcher {
	f.t.Helper()
	w := &watcher{fixture: f, matches: make(map[string]reply), blind: !slices.Contains(parameters, "initial=true"), close: func() {}}
	w.path = "/v1/collections/" + collection + "/watch?" + strings.Join(append(parameters, "filter="+url.QueryEscape(filter)), "&")
	w.resume(server)
	return w
}

// resume opens the watch again, after the last event that has been read.
func (w *watcher) resume(server int, parameters ...string) {
	w.t.Helper()
	w.close()
	ctx, cancel := context.WithTimeout(w.t.Context(), patience)
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+w.Addrs()[server]+strings.Join(append([]string{w.path}, parameters...), "&"), nil)
	w.check(err)
	req.Header.Set("Last-Event-ID", w.token)
	resp, err := w.http.Do(req) //nolint:bodyclose // by w.close
	w.check(err)
	w.lines, w.close = bufio.NewReader(resp.Body), func() { cancel(); resp.Body.Close() }
	w.t.Cleanup(w.close)
	if resp.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(resp.Body)
		w.t.Fatalf("%.200s: %d %s", w.path, resp.StatusCode, text)
	}
}

// fork returns a watcher that has read as much as w, and has no connection.
func (w *watcher) fork() *watcher {
	fork := *w
	fork.matches, fork.close = maps.Clone(w.matches), func() {}
	return &fork
}

func (w *watcher) next() (e event) {
	w.t.Helper()
	for {
		line, err := w.lines.ReadString('\n')
		if err != nil {
			w.t.Fatalf("%.200s: %v", w.path, err)
		}
		switch name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": "); {
		case name == "event":
			e.kind = value
		case name == "id":
			e.token = value
		case name == "data":
			e.text = value
			w.check(json.Unmarshal([]byte(value), &e))
		case line == "\n":
			w.replay(e)
			return e
		}
	}
}

func (w *watcher) replay(e event) {
	w.t.Helper()
	w.token = cmp.Or(e.token, w.token)
	held, matched := w.matches[e.ID]
	switch e.kind {
	case "reset":
		w.matches, w.blind = make(map[string]reply), false
	case "enter", "update", "exit":
		if matched && e.kind == "enter" || !matched && e.kind != "enter" && !w.blind || e.Version <= held.Version {
			w.t.Fatalf("%.200s: %s %s cannot follow %s", w.path, e.kind, e.text, held.text)
		}
		if w.matches[e.ID] = e.reply; e.kind == "exit" {
			delete(w.matches, e.ID)
		}
	}
}

// until returns the events before the first of a kind, without keep-alives.
func (w *watcher) until(kind string) (events []event) {
	w.t.Helper()
	for {
		switch e := w.next(); e.kind {
		case kind:
			return events
		case "error":
			w.t.Fatalf("%.200s: %s", w.path, e.text)
		case "":
		default:
			events = append(events, e)
		}
	}
}

// expect reads events such as "ready" or "exit a deleted", and returns the last.
func (w *watcher) expect(want ...string) (e event) {
	w.t.Helper()
	for i := range want {
		for e = w.next(); e.kind == ""; {
			e = w.next()
		}
		if e.String() != want[i] {
			w.t.Fatalf("%.200s: event %d of %.200q is %s %s", w.path, i, want, e.kind, e.text)
		}
	}
	return e
}

// catchUp returns all that the watcher has yet to see, from another connection.
func (w *watcher) catchUp(server int) []event {
	w.t.Helper()
	w.resume(server)
	return w.until("ready")
}

// agrees checks that the events add up to what a search gives.
func (w *watcher) agrees(collection, filter string) {
	w.t.Helper()
	found := w.ok("POST "+collection+"/search", fmt.Sprintf(`{"filter":%q,"limit":10000}`, filter)).Records
	for _, r := range found {
		if held := w.matches[r.ID]; held.Version != r.Version || string(held.Attrs) != string(r.Attrs) {
			w.t.Fatalf("%s: a search has %s at version %d with %s, and the watch %.200q", filter, r.ID, r.Version, r.Attrs, held.text)
		}
	}
	if len(found) != len(w.matches) {
		w.t.Fatalf("%s: a search has %d records, and the watch %d", filter, len(found), len(w.matches))
	}
}
