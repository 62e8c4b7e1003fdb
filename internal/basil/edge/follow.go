package edge

import (
	"context"
	"errors"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/object"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// placeEvery is how often a device with no news is told how far it has come.
const placeEvery = time.Minute

// follower turns a watch into a subscription. It keeps nothing that the device
// does not have too, so the device may carry on at any server.
type follower struct {
	*session
	*wire.Follow
	stream wire.Stream

	place  wire.Place
	afresh bool // history was lost, and the events are today's matches
	live   bool

	pending wire.Reply
	sent    time.Time
}

func (s *session) follow(ctx context.Context, stream wire.Stream, req *wire.Follow) error {
	ctx, unsubscribe := s.whileOpen(ctx, stream)
	defer unsubscribe()
	f := &follower{session: s, Follow: req, stream: stream, place: wire.Place{Began: time.Now()}}
	if req.Place != nil {
		f.place = *req.Place
	}
	// A watch that is opened after the time frame is ready once it has told of
	// everything within it. So one that outlasts the frame is opened again.
	for {
		last := !req.Until.IsZero() && time.Now().After(req.Until)
		if err := f.watch(ctx, last); err != nil || last {
			return err
		}
	}
}

// watch runs one watch: the last until it is ready, any other until the frame ends.
func (f *follower) watch(ctx context.Context, last bool) error {
	opening, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	if !f.readOnly() {
		if err := f.provide(opening); err != nil {
			return err
		}
	}
	// A device that is new to the subscription may go on to search for its past.
	watch := api.Watch{Filter: f.Filter.Text, Params: f.Filter.Params, Token: f.place.Token, Settled: f.place.Token == ""}
	events, err := f.records.Watch(opening, f.collection, watch)
	if api.Is(err, api.CollectionNotFound) {
		return api.Problemf(api.NotFound, "there is no namespace %s yet, and a token that only reads cannot make one", record.Quote(f.name))
	} else if err != nil {
		return err
	}
	defer events.Close()
	frame := ctx
	if !last && !f.Until.IsZero() {
		frame, cancel = context.WithDeadline(ctx, f.Until)
		defer cancel()
	}
	for !f.pending.Ended {
		batch, err := nextWithin(frame, events, placeEvery)
		if err != nil && ctx.Err() == nil && frame.Err() != nil {
			return nil
		}
		for i := 0; i < len(batch) && err == nil && !f.pending.Ended; i++ {
			err = f.note(&batch[i], last)
		}
		if err == nil {
			err = f.flush()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// nextWithin returns the next events or, after a quiet while, any newer token.
func nextWithin(ctx context.Context, events api.Events, while time.Duration) ([]api.Event, error) {
	quiet, cancel := context.WithTimeout(ctx, while)
	defer cancel()
	batch, err := events.Next(quiet)
	if errors.Is(err, context.DeadlineExceeded) && quiet.Err() != nil && ctx.Err() == nil {
		return nil, nil
	}
	return batch, err
}

func (f *follower) note(event *api.Event, last bool) error {
	switch event.Kind {
	case api.Reset:
		f.afresh = true
	case api.Ready:
		f.afresh, f.pending.Live, f.live, f.pending.Ended = false, f.pending.Live || !f.live, true, last
	case api.Enter:
		e, err := object.Read(&event.Change.Record)
		if err != nil || !f.inFrame(e) {
			f.place.Token = event.Token
			return err
		}
		if len(f.pending.Objects) == mostTold {
			if err := f.flush(); err != nil {
				return err
			}
		}
		f.pending.Objects = append(f.pending.Objects, e.Object)
	}
	f.place.Token = event.Token
	return nil
}

// mostTold keeps a reply of the largest objects within wire.MaxReply.
const mostTold = 64

// inFrame reports whether an object came to match within the time frame. Without
// history that is unknown, so it errs towards telling.
func (f *follower) inFrame(e *object.Entry) bool {
	earliest := e.Changed
	if f.afresh {
		if earliest = e.Published; e.Changed.Before(f.place.Began) {
			return false
		}
	}
	return !e.Changed.Before(f.From) && (f.Until.IsZero() || !earliest.After(f.Until))
}

// flush sends what is pending, if it is worth a message. It waits for as long as
// the device leaves the stream unread, and the watch then falls back on the log.
func (f *follower) flush() error {
	reply := f.pending
	if len(reply.Objects) == 0 && !reply.Live && !reply.Ended && (f.sent.IsZero() || time.Since(f.sent) < placeEvery) {
		return nil
	}
	reply.Place, f.pending, f.sent = &f.place, wire.Reply{Ended: reply.Ended}, time.Now()
	if wire.Send(f.stream, nil, &reply) != nil {
		return context.Canceled
	}
	return nil
}
