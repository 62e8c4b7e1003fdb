package basil

import (
	"context"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/basil/folder"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// pastPage bounds the objects of the past that are asked for at once.
const pastPage = 256

// Subscription tells of the objects that match an [Interest]. It resumes by
// itself after any break, and tells of each object once, for as long as that is
// among the last 65,536 it has told. It is safe for concurrent use.
type Subscription struct {
	device *Device
	name   string
	life   context.Context
	end    context.CancelCauseFunc

	replies   chan wire.Reply // from the future
	refusal   error           // why there are no more; read it once replies is closed
	searching chan struct{}   // holds a token while a page of the past is fetched

	// Each is set during a loop: over Objects, More and Postponed.
	reading, readingOlder, readingPostponed atomic.Bool

	saving   sync.Mutex       // comes before mu
	bookmark *folder.Bookmark // nil without a name, and once closed

	mu       sync.Mutex
	progress progress
	started  bool // Subscribe has got far enough for progress to be worth saving
	unsaved  bool // it has changed, and a save is due
}

// Objects gives the objects of the past that are owed, and then waits for new
// ones until the time frame ends. An error ends the sequence, as when ctx does.
// A later loop goes on from where the last one stopped; only one may run at a time.
//
// An object counts as told when the loop's body is done with it. So after a
// crash a named subscription may repeat objects, but loses none.
func (s *Subscription) Objects(ctx context.Context) iter.Seq2[Object, error] {
	return s.loop(ctx, &s.reading, func(ctx context.Context, _ int) (wire.Object, bool, error) { return s.next(ctx) }, (*progress).tell)
}

// source returns the object that follows so many, or false if there is none.
type source func(ctx context.Context, given int) (wire.Object, bool, error)

// loop gives a source's objects, and calls done once the body has had each.
func (s *Subscription) loop(ctx context.Context, reading *atomic.Bool, next source, done func(*progress, wire.Object)) iter.Seq2[Object, error] {
	return func(yield func(Object, error) bool) {
		if !reading.CompareAndSwap(false, true) {
			yield(Object{}, invalidf("another loop is reading the subscription"))
			return
		}
		defer reading.Store(false)
		ctx, cancel := until(ctx, s.life)
		defer cancel()
		for given := 0; ; given++ {
			doc, ok, err := next(ctx, given)
			if err != nil {
				yield(Object{}, err)
			}
			if !ok {
				return
			}
			more := yield(objectOf(doc), nil)
			if s.update(func(p *progress) { done(p, doc) }); !more {
				return
			}
		}
	}
}

func (s *Subscription) next(ctx context.Context) (doc wire.Object, ok bool, err error) {
	for err == nil && ctx.Err() == nil && s.life.Err() == nil {
		s.mu.Lock()
		doc, ok = s.progress.next()
		owed, ended := s.progress.Owed, s.progress.Ended
		s.mu.Unlock()
		switch {
		case ok:
			return doc, true, nil
		case owed > 0:
			err = s.search(ctx, 0)
		case ended:
			return doc, false, nil
		default:
			err = s.await(ctx)
		}
	}
	if s.life.Err() != nil {
		err = interrupted(s.life)
	} else if err == nil {
		err = interrupted(ctx)
	}
	return doc, false, err
}

func (s *Subscription) await(ctx context.Context) error {
	select {
	case reply, open := <-s.replies:
		if !open {
			return s.refusal
		}
		s.update(func(p *progress) { p.hear(reply) })
	case <-ctx.Done():
	}
	return nil
}

// search fetches the next page of the past, if there is one: what is owed, and
// as many more as it takes to have older ones in hand.
func (s *Subscription) search(ctx context.Context, older int) error {
	select {
	case s.searching <- struct{}{}:
		defer func() { <-s.searching }()
	case <-ctx.Done():
		return interrupted(ctx)
	}
	var find wire.Find
	s.mu.Lock()
	if p := &s.progress; p.Past != nil {
		find = *p.Past
		find.Limit = min(int(min(p.Owed, pastPage))+min(max(older-len(p.Older), 0), pastPage), pastPage)
	}
	s.mu.Unlock()
	if find.Limit == 0 {
		return nil
	}
	page, err := s.device.read(ctx, &wire.Request{Find: &find})
	if err == nil {
		s.update(func(p *progress) { p.turn(page) })
	}
	return err
}

// Close stops the subscription. One that has a name keeps its place. Called from
// a loop over its objects, it leaves the object in hand to be told again.
func (s *Subscription) Close() error {
	s.stop()
	defer s.release()
	return s.save()
}

// Unsubscribe stops the subscription for good, and frees its name. After Close,
// that takes [Device.Unsubscribe].
func (s *Subscription) Unsubscribe() error {
	s.stop()
	s.saving.Lock()
	defer s.saving.Unlock()
	if s.bookmark == nil {
		if s.name != "" {
			return interrupted(s.life)
		}
		return nil
	}
	err := s.bookmark.Remove()
	s.bookmark.Close()
	s.bookmark = nil
	return err
}

func (s *Subscription) stop() {
	s.end(failf(codeClosed, "the subscription is closed"))
	s.device.mu.Lock()
	defer s.device.mu.Unlock()
	delete(s.device.subscriptions, s)
}
