package client

import (
	"context"
	"iter"
	"net/http"
	"net/url"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Watch describes what to follow. The zero Watch follows every change to the
// collection from now on.
type Watch struct {
	Filter Filter
	// Initial puts today's matches first, each as an EventEnter.
	Initial bool
	// After is the Token of an event of an earlier watch with the same filter.
	// This one goes on from there, and Initial has no effect.
	After string
	// Duration, if not 0, ends the watch with an EventEnd after that time.
	Duration time.Duration
	// Progress asks for an EventProgress whenever the token moves on without an
	// event. A program that saves tokens needs them, or that of a quiet watch
	// grows too old to resume from.
	Progress bool
}

// Event is one step of a watch.
type Event struct {
	Kind EventKind `json:"kind"`
	// Record is set in an EventEnter, an EventUpdate and an EventExit.
	Record Record `json:"record,omitzero"`
	// Reason is set in an EventExit.
	Reason Reason `json:"reason,omitempty"`
	// Token, given as Watch.After, resumes just after this event.
	Token string `json:"token"`
}

// EventKind says what an [Event] tells.
type EventKind string

const (
	// EventEnter says that a record has come to match.
	EventEnter = EventKind(api.Enter)
	// EventUpdate says that a record has changed, and still matches.
	EventUpdate = EventKind(api.Update)
	// EventExit says that a record no longer matches.
	EventExit = EventKind(api.Exit)
	// EventReady says that the watch has caught up. It comes once after the
	// initial matches or what Watch.After had missed, and once after each reset.
	EventReady = EventKind(api.Ready)
	// EventReset says that history was lost. Forget the matches so far: they
	// follow afresh, each as an EventEnter, and then comes EventReady.
	EventReset = EventKind(api.Reset)
	// EventEnd says that Watch.Duration has passed. It is the last event.
	EventEnd = EventKind(api.End)
	// EventProgress has only a newer token.
	EventProgress = EventKind(api.Progress)
)

// Reason says why a record no longer matches.
type Reason string

// The reasons for an exit.
const (
	ReasonChanged Reason = api.Changed
	ReasonDeleted Reason = api.Deleted
	ReasonExpired Reason = api.Expired
)

// Watch yields an event whenever a record enters the filter, changes within it,
// or leaves it. Each id's events come once each, in the order of its writes; those
// of different ids may come in any order. Nothing is sent until the loop starts,
// and every write that begins after [EventReady] is covered.
//
// Once a server has taken the watch, a broken connection, a hung server or an
// outage only delays it: it resumes on any server, for as long as ctx lasts. The
// loop may be as slow as it likes, and gets [EventReset] if it falls further
// behind than the servers remember.
//
// An error ends the sequence, and the end of ctx is one. The Token of the event
// before it resumes the watch.
func (c *Collection) Watch(ctx context.Context, w Watch) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		watcher := watcher{
			Client: c.client, req: c.watchRequest(w), token: w.After, progress: w.Progress,
			yield: func(e Event) bool { return yield(e, nil) },
		}
		if w.Duration > 0 {
			watcher.end = time.Now().Add(w.Duration)
		}
		if failure := watcher.run(ctx); failure != nil {
			failure.MayHaveHappened = false
			yield(Event{}, failure)
		}
	}
}

func (c *Collection) watchRequest(w Watch) *request {
	req := c.request(http.MethodGet, "watch")
	req.query, req.header = url.Values{}, http.Header{}
	switch {
	case w.Duration < 0:
		req.refuse(invalidf("Duration may not be negative"))
	case w.Filter.refusal != "":
		req.refuse(errorf(api.BadFilter, "%s", w.Filter.refusal))
	case !isVisibleASCII(w.After):
		req.refuse(errorf(api.BadToken, "%s is not the token of an event", record.Quote(w.After)))
	}
	if w.Filter.text != "" {
		req.query.Set("filter", w.Filter.text)
	}
	if len(w.Filter.params) > 0 {
		params, err := api.Marshal(api.JSON, new(convert(w.Filter.params, Value.doc)))
		if err != nil {
			req.refuse(errorf(api.BadFilter, "a parameter of the filter: %v", err))
		}
		req.query.Set("params", string(params))
	}
	if w.Initial {
		req.query.Set("initial", "true")
	}
	return req
}
