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

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/filterindex"
	"github.com/parterre-kv/parterre/internal/record"
)

// Log returns the log's entries past a position.
type Log func(after uint64) changelog.Tail

// Tap serves the subscriptions to one log. It is for one goroutine.
type Tap struct {
	pageBytes     int
	newID         func() uint64
	at            uint64 // the log has been matched up to here
	fenced        uint64 // the last fence that it has passed
	index         *filterindex.Index[watch]
	subscriptions map[string]*subscription // by server

	// A version that concerned nobody when it was written need not be looked up
	// again when it is replaced, unless a filter has come since. That is true of
	// the versions past sure, other than those that are wanted.
	sure   uint64
	wanted map[uint64]struct{}
}

// maxWanted bounds Tap.wanted.
const maxWanted = 1 << 14

type watch struct {
	*subscription
	id uint64
}

// New returns a tap whose pages, and queues, weigh about pageBytes at most.
// newID must return neither 0, nor what it has for this tap or any other.
func New(pageBytes int, newID func() uint64) *Tap {
	return &Tap{
		pageBytes: pageBytes, newID: newID, index: filterindex.New[watch](), subscriptions: make(map[string]*subscription), wanted: make(map[uint64]struct{}),
	}
}

// Weight estimates the bytes of the tap's filters.
func (t *Tap) Weight() int { return t.index.Weight() }

// Serve answers a poll at once. A subscription that would take Weight past room
// is sent every change instead.
func (t *Tap) Serve(p *Poll, log Log, room int) Reply {
	t.advance(log(t.at))
	s := t.subscriptions[p.Server]
	if p.Subscription == 0 {
		t.forget(s)
		s = &subscription{id: t.newID(), watches: make(map[uint64]struct{}), since: t.at}
		t.subscriptions[p.Server] = s
	} else if s == nil || s.id != p.Subscription || s.edits < p.Known {
		return Reply{}
	}
	s.polled = true
	for _, e := range p.Edits[min(s.edits-p.Known, len(p.Edits)):] {
		t.edit(s, e, room)
	}
	if p.Restated || s.watches == nil {
		s.skipTo(t.at)
	}
	reply := Reply{Subscription: s.id, From: t.at}
	if p.After < s.since {
		reply.Page = log(p.After).Page(nil, t.pageBytes, func() bool { return false })
	} else {
		s.skipTo(min(p.After, t.at))
		reply.Page = changelog.Page{Entries: slices.Clip(s.queue), Through: max(p.After, t.at)}
		if p.After < t.fenced {
			reply.Page.Fences = log(p.After).Fences(reply.Page.Through)
		}
	}
	return reply
}

// advance queues each new change for the subscriptions that it concerns.
func (t *Tap) advance(tail changelog.Tail) {
	if fences := tail.Fences(tail.Head()); len(fences) > 0 {
		t.fenced = fences[len(fences)-1].Position
		// Records may have come that the tap has never seen.
		t.sure = max(t.sure, t.fenced)
	}
	if tail.Trimmed() || t.Empty() {
		t.at = max(t.at, tail.Head())
		t.doubt()
		for _, s := range t.subscriptions {
			s.skipTo(t.at)
		}
		return
	}
	wave := make([]changelog.Entry, 0, filterindex.Wave)
	for e := range tail.All() {
		if wave = append(wave, e); len(wave) == cap(wave) {
			t.deal(wave)
			wave = wave[:0]
		}
	}
	t.deal(wave)
	t.at = max(t.at, tail.Head())
}

func (t *Tap) deal(wave []changelog.Entry) {
	if len(wave) > 1 {
		var written [filterindex.Wave]record.Record
		for i := range wave {
			written[i] = wave[i].New
		}
		t.index.Warm(&written)
	}
	for _, e := range wave {
		t.at = e.Position
		for _, w := range t.concerned(e) {
			w.push(e, t.pageBytes)
		}
	}
}

func (t *Tap) concerned(e changelog.Entry) []watch {
	if e.Old != "" {
		version := e.Old.Version()
		if _, wanted := t.wanted[version]; wanted {
			delete(t.wanted, version)
		} else if version > t.sure {
			e.Old = ""
		}
	}
	found := t.index.Concerned(e.Old, e.New)
	if len(found) > 0 && e.New != "" {
		if t.wanted[e.Position] = struct{}{}; len(t.wanted) > maxWanted {
			t.doubt()
		}
	}
	return found
}

// doubt has every version so far looked up again.
func (t *Tap) doubt() {
	t.sure = t.at
	clear(t.wanted)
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
		t.doubt()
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
