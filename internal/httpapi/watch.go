package httpapi

import (
	"cmp"
	"context"
	"errors"
	"net/http"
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
		c.watching.Initial, err = parseSwitch(name, value)
	case "passive":
		c.watching.Passive, err = parseSwitch(name, value)
	case "params":
		if err := api.UnmarshalStrict(api.JSON, []byte(value), &c.watching.Params); err != nil {
			return refuse(api.BadRequest, "params must be a JSON array of values: %v", err)
		}
	default:
		return refuse(api.BadRequest, "unknown query parameter %s; this route takes filter, params, initial, passive, after and timeout", record.Quote(name))
	}
	return err
}

func parseSwitch(name, value string) (bool, error) {
	if value != "true" && value != "false" {
		return false, refuse(api.BadRequest, `%s must be "true" or "false", not %s`, name, record.Quote(value))
	}
	return value == "true", nil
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
	s.fail(s.relay(events, end))
	return nil
}

// whyEnded is the problem of a stream that this server has ended.
func (s *stream) whyEnded() error {
	return cmp.Or[error](s.permit.Revoked(), errStopping)
}

// relay sends events until there is an error or an End, which it asks for at the
// time given, unless that is zero. It closes events.
func (s *stream) relay(events api.Events, end time.Time) error {
	defer events.Close()
	for {
		until := s.keepAliveAt()
		switch {
		case end.IsZero():
		case !time.Now().Before(end):
			if err := s.askForEnd(events); err != nil {
				return err
			}
			end = time.Time{}
		case end.Before(until):
			until = end
		}
		batch, err := s.await(events, until)
		if err == nil {
			err = s.send(batch)
		}
		if err != nil || len(batch) > 0 && batch[len(batch)-1].Kind == api.End {
			return err
		}
	}
}

func (s *stream) askForEnd(events api.Events) error {
	ctx, cancel := context.WithTimeout(s.ctx, s.timeout)
	defer cancel()
	return events.End(ctx)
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
