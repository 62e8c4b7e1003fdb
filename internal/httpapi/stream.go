package httpapi

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

var errStopping = api.Problemf(api.Unavailable, "the server is stopping")

// stream is a reply that lasts: a backup, or a watch as server-sent events.
type stream struct {
	*call
	ctx     context.Context // ends when the watcher leaves, or the server stops
	control *http.ResponseController

	token  string    // of the last event
	sentAt time.Time // of the last event or keep-alive
	broken bool      // a write has failed

	deadline sync.Mutex // orders the setting of write deadlines
}

// newStream starts the reply's body. Call done before the handler returns.
func (c *call) newStream() (s *stream, done func()) {
	s, done = c.prepareStream()
	s.broken = s.control.Flush() != nil
	return s, done
}

// prepareStream is newStream for a reply that may yet be a refusal.
func (c *call) prepareStream() (s *stream, done func()) {
	ctx, cancel := context.WithCancel(c.r.Context())
	s = &stream{call: c, ctx: ctx, control: http.NewResponseController(c.w), token: c.watching.Token, sentAt: time.Now()}
	interrupted := make(chan struct{})
	stop := context.AfterFunc(c.watchesEnded, func() {
		defer close(interrupted)
		cancel()
		s.limitWrite() // one may be waiting for a watcher that does not read
	})
	return s, func() {
		if cancel(); !stop() {
			<-interrupted
		}
	}
}

// keepAliveAt comes a little early, at a moment that other streams share. A few
// hundred keep-alives in a row cost far less than each at a time of its own.
func (s *stream) keepAliveAt() time.Time {
	const moments = 32
	due := s.sentAt.Add(s.limits.keepAlive)
	return due.Add(-due.Sub(s.started) % (s.limits.keepAlive / moments))
}

func (s *stream) limitWrite() {
	s.deadline.Lock()
	defer s.deadline.Unlock()
	patience := s.limits.stall
	if s.ctx.Err() != nil {
		patience = s.limits.farewell
	}
	_ = s.control.SetWriteDeadline(time.Now().Add(patience))
}

func (s *stream) send(events []api.Event) (err error) {
	if len(events) == 0 {
		return nil
	}
	s.limitWrite()
	var block []byte
	for i := range events {
		e := &events[i]
		if block, err = appendEvent(block[:0], s.replyCodec, e); err != nil {
			return err
		}
		if _, err := s.w.Write(block); err != nil {
			s.broken = true
			return err
		}
		s.token = e.Token
	}
	err = s.control.Flush()
	s.sentAt, s.broken = time.Now(), err != nil
	return err
}

// appendEvent adds one block. Neither a token nor its data can hold a line break.
func appendEvent(block []byte, codec api.Codec, e *api.Event) ([]byte, error) {
	var data []byte
	var err error
	switch e.Kind {
	case api.Progress:
		return appendID(append(block, ": keep-alive\n"...), e.Token), nil
	case api.Enter, api.Update, api.Exit:
		data, err = api.Marshal(codec, &e.Change)
	default:
		data, err = api.Marshal(codec, &struct{}{})
	}
	if err != nil {
		// Not wrapped: a problem with the reply is no fault of the request.
		return nil, fmt.Errorf("encode an event: %s", err.Error())
	}
	block = append(append(append(block, "event: "...), e.Kind...), "\ndata: "...)
	if codec == api.Msgpack {
		block = base64.StdEncoding.AppendEncode(block, data)
	} else {
		block = append(block, data...)
	}
	return appendID(append(block, '\n'), e.Token), nil
}

// appendID ends a block. An empty id would make a browser forget the one it has.
func appendID(block []byte, token string) []byte {
	if token != "" {
		block = append(append(append(block, "id: "...), token...), '\n')
	}
	return append(block, '\n')
}

// fail tells the watcher, if it is still there, why its stream ends early.
func (s *stream) fail(err error) {
	if err == nil || s.broken || s.r.Context().Err() != nil {
		return
	}
	if s.ctx.Err() != nil {
		err = s.whyEnded()
	}
	p := s.problemFor(err)
	p.Outcome = ""
	s.limitWrite()
	_, _ = s.w.Write(appendID(append([]byte("event: error\ndata: "), encodeProblem(p)...), s.token))
}
