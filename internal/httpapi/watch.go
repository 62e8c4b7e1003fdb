package httpapi

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

func (h *handler) EndWatches() { h.endWatches() }

func (c *call) readWatchParameter(name, value string) (err error) {
	switch name {
	case "filter":
		c.watching.Filter = value
	case "after":
		c.watching.Token = value
	case "timeout":
		c.timeLimit, err = parseDuration(value)
	case "initial":
		if c.watching.Initial = value == "true"; value != "true" && value != "false" {
			return refuse(api.BadRequest, `initial must be "true" or "false", not %s`, record.Quote(value))
		}
	case "params":
		if err := api.UnmarshalStrict(api.JSON, []byte(value), &c.watching.Params); err != nil {
			return refuse(api.BadRequest, "params must be a JSON array of values: %v", err)
		}
	default:
		return refuse(api.BadRequest, "unknown query parameter %s; this route takes filter, params, initial, after and timeout", record.Quote(name))
	}
	return err
}

// watch opens a watch within ctx, and then serves it for as long as it lasts.
func (c *call) watch(ctx context.Context) error {
	if err := c.expectNoBody(); err != nil {
		return err
	}
	switch tokens := c.r.Header["Last-Event-Id"]; {
	case len(tokens) > 1:
		return refuse(api.BadRequest, "the Last-Event-ID header is given twice")
	case len(tokens) == 1 && tokens[0] != "":
		c.watching.Token = tokens[0]
	}
	var end time.Time
	if c.timeLimit > 0 {
		end = time.Now().Add(c.timeLimit)
	}
	events, err := c.store.Watch(ctx, c.collection, c.watching)
	if err != nil {
		return err
	}
	// From here on it counts among the Store's watches, and is no request.
	c.release()
	c.w.Header().Set("Content-Type", "text/event-stream")
	c.w.Header().Set("Cache-Control", "no-store")
	c.w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	c.start(http.StatusOK)
	c.observe()
	if c.r.Method == http.MethodHead {
		events.Close()
		return nil
	}

	s, done := c.newStream()
	defer done()
	if err = s.relay(events, end); err == nil {
		err = s.finish()
	}
	s.fail(err)
	return nil
}

// relay sends events until there is an error, or the time limit has passed and
// the watcher has a whole state. It closes events.
func (s *stream) relay(events api.Events, end time.Time) error {
	defer events.Close()
	for {
		until := s.keepAliveAt()
		if !end.IsZero() && s.ready {
			if !time.Now().Before(end) {
				return nil
			}
			if end.Before(until) {
				until = end
			}
		}
		batch, err := s.await(events, until)
		if err == nil {
			err = s.send(batch)
		}
		if err != nil {
			return err
		}
	}
}

// finish sends what has been acknowledged but not yet shown, and then the end.
// That is just what a watch resumed now owes before it is ready.
func (s *stream) finish() error {
	ctx, cancel := context.WithTimeout(s.ctx, s.timeout)
	defer cancel()
	resumed := s.watching
	resumed.Token = s.token
	events, err := s.store.Watch(ctx, s.collection, resumed)
	if err != nil {
		return err
	}
	defer events.Close()
	for {
		batch, err := s.await(events, s.keepAliveAt())
		if err != nil {
			return err
		}
		ready := slices.IndexFunc(batch, func(e api.Event) bool { return e.Kind == api.Ready })
		if ready < 0 {
			if err := s.send(batch); err != nil {
				return err
			}
			continue
		}
		if err := s.send(batch[:ready]); err != nil {
			return err
		}
		last := []api.Event{batch[ready], {Kind: api.End, Token: batch[ready].Token}}
		if s.ready {
			last = last[1:] // there was no reset to answer
		}
		return s.send(last)
	}
}

// await returns the next events, or a keep-alive if that is due first, or none
// if until comes before either.
func (s *stream) await(events api.Events, until time.Time) ([]api.Event, error) {
	if s.ctx.Err() != nil {
		return nil, s.ctx.Err()
	}
	ctx, cancel := context.WithDeadline(s.ctx, until)
	defer cancel()
	batch, err := events.Next(ctx)
	switch {
	case !errors.Is(err, context.DeadlineExceeded):
		return batch, err
	case until.Before(s.keepAliveAt()):
		return nil, nil
	}
	return []api.Event{{Kind: api.Progress, Token: s.token}}, nil
}
