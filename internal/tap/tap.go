// Package tap matches a home's changes against the filters of every server's
// watches, once, so that each server is sent only what concerns its own.
//
// A tap is a cache in front of one replica's log, and no part of the replicated
// state. Whatever it cannot vouch for, it answers from the log itself, with all
// the changes, and a subscriber that it does not know starts again.
//
// It is deterministic and does no I/O.
package tap

import (
	"maps"
	"slices"
	"sort"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/filterindex"
	"github.com/parterre-kv/parterre/internal/region"
)

// Edit adds the filter of one watch to a subscription, or removes it.
type Edit struct {
	Watch  uint64
	Filter region.Filter
	Remove bool
}

// Poll edits a subscription, and asks for its next changes. It is safe to
// repeat, and to deliver late.
type Poll struct {
	// A server has one subscription at a time, and never uses its id for another.
	Server       string
	Subscription uint64
	After        uint64

	Known int // how many edits came before these
	Edits []Edit
	// Restated says that the edits are not news: the subscriber already counts
	// on their changes, past After.
	Restated bool
}

// Reply answers a Poll.
type Reply struct {
	// Unknown says that the tap lacks the earlier edits, and has done nothing.
	Unknown bool
	// Page has at least the changes that concern the subscription.
	Page changelog.Page
	// From is the position past which that holds for the new edits too.
	From uint64
}

// Log returns the log's entries past a position.
type Log func(after uint64) changelog.Tail

// Tap serves the subscriptions to one log. It is for one goroutine.
type Tap struct {
	pageBytes     int
	at            uint64 // the log has been matched up to here
	index         *filterindex.Index[watch]
	subscriptions map[string]*subscription // by server
}

type watch struct {
	*subscription
	id uint64
}

type subscription struct {
	id      uint64
	edits   int
	watches map[uint64]struct{} // nil once there was no room for one
	polled  bool                // since the last Sweep

	since  uint64            // the queue is complete past here
	queue  []changelog.Entry // never changed in place, as replies share it
	weight int
}

// New returns a tap whose pages, and queues, weigh about pageBytes at most.
func New(pageBytes int) *Tap {
	return &Tap{pageBytes: pageBytes, index: filterindex.New[watch](), subscriptions: make(map[string]*subscription)}
}

// Weight estimates the bytes of the tap's filters.
func (t *Tap) Weight() int { return t.index.Weight() }

// Serve answers a poll at once. A subscription that would take Weight past room
// is sent every change instead.
func (t *Tap) Serve(p *Poll, log Log, room int) Reply {
	t.advance(log(t.at))
	s := t.subscriptions[p.Server]
	if s == nil || s.id != p.Subscription {
		if p.Known > 0 {
			return Reply{Unknown: true}
		}
		t.forget(s)
		s = &subscription{id: p.Subscription, watches: make(map[uint64]struct{}), since: t.at}
		t.subscriptions[p.Server] = s
	}
	if s.polled = true; p.Known > s.edits {
		return Reply{Unknown: true}
	}
	for _, e := range p.Edits[min(s.edits-p.Known, len(p.Edits)):] {
		t.edit(s, e, room)
	}
	if p.Restated || s.watches == nil {
		s.skipTo(t.at)
	}
	if p.After < s.since {
		return Reply{Page: log(p.After).Page(nil, t.pageBytes, func() bool { return false }), From: t.at}
	}
	s.skipTo(min(p.After, t.at))
	return Reply{Page: changelog.Page{Entries: slices.Clip(s.queue), Through: max(p.After, t.at)}, From: t.at}
}

// advance queues each new change for the subscriptions that it concerns.
func (t *Tap) advance(tail changelog.Tail) {
	if tail.Trimmed() || t.Empty() {
		t.at = max(t.at, tail.Head())
		for _, s := range t.subscriptions {
			s.skipTo(t.at)
		}
		return
	}
	for e := range tail.All() {
		t.at = e.Position
		for _, w := range t.index.Concerned(e.Old, e.New) {
			w.push(e, t.pageBytes)
		}
	}
}

func (t *Tap) edit(s *subscription, e Edit, room int) {
	switch s.edits++; {
	case s.watches == nil:
	case e.Remove:
		t.index.Remove(watch{s, e.Watch})
		delete(s.watches, e.Watch)
	case t.Weight()+filterindex.Weight(e.Filter.Filter) > room:
		t.forget(s)
	default:
		t.index.Add(watch{s, e.Watch}, e.Filter.Filter)
		s.watches[e.Watch] = struct{}{}
	}
}

// forget takes a subscription's filters out of the index.
func (t *Tap) forget(s *subscription) {
	if s == nil {
		return
	}
	for id := range s.watches {
		t.index.Remove(watch{s, id})
	}
	s.watches = nil
}

// Sweep ends the subscriptions that have not been polled since it last ran.
func (t *Tap) Sweep() {
	maps.DeleteFunc(t.subscriptions, func(_ string, s *subscription) bool {
		idle := !s.polled
		if s.polled = false; idle {
			t.forget(s)
		}
		return idle
	})
}

// Empty reports whether the tap has no subscription.
func (t *Tap) Empty() bool { return len(t.subscriptions) == 0 }

func (s *subscription) push(e changelog.Entry, limit int) {
	if n := len(s.queue); e.Position <= s.since || n > 0 && s.queue[n-1].Position == e.Position {
		return // for another of its watches
	}
	if s.queue, s.weight = append(s.queue, e.Clone()), s.weight+e.Weight(); s.weight > limit {
		s.skipTo(e.Position)
	}
}

// skipTo drops what is queued up to a position, which is not before since.
func (s *subscription) skipTo(position uint64) {
	n := sort.Search(len(s.queue), func(i int) bool { return s.queue[i].Position > position })
	for _, e := range s.queue[:n] {
		s.weight -= e.Weight()
	}
	if s.since, s.queue = position, s.queue[n:]; len(s.queue) == 0 {
		s.queue = nil
	}
}
