package tap

import (
	"maps"
	"slices"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/filterindex"
	"github.com/parterre-kv/parterre/internal/region"
)

// Subscriber is a server's end of its subscription to one log. It makes polls,
// one at a time, that keep whichever tap answers them up to date with its
// watches. It is for one goroutine.
type Subscriber struct {
	pollBytes int
	filters   map[uint64]*cql.Filter // by watch

	id       uint64 // 0 until a tap has named the subscription
	known    int    // edits that the tap has confirmed
	pending  []Edit // those that follow
	restated int    // how many of these were made before the subscription was

	at, covered, from uint64
}

// NewSubscriber returns a subscriber that has read the log up to a position.
// A poll's filters weigh about pollBytes at most.
func NewSubscriber(at uint64, pollBytes int) *Subscriber {
	return &Subscriber{pollBytes: pollBytes, filters: make(map[uint64]*cql.Filter), at: at}
}

// Sibling returns a subscriber to a log that has just appeared. The watches of s
// count on it from its start.
func (s *Subscriber) Sibling() *Subscriber {
	sibling := &Subscriber{pollBytes: s.pollBytes, filters: maps.Clone(s.filters)}
	sibling.restate()
	return sibling
}

// restate starts a new subscription, with all the watches.
func (s *Subscriber) restate() {
	s.id, s.known, s.pending, s.restated = 0, 0, nil, len(s.filters)
	for _, watch := range slices.Sorted(maps.Keys(s.filters)) {
		s.Add(watch, s.filters[watch])
	}
}

// Add subscribes a watch, whose id is higher than any before it.
func (s *Subscriber) Add(watch uint64, f *cql.Filter) {
	s.filters[watch], s.pending = f, append(s.pending, Edit{Watch: watch, Filter: region.Filter{Filter: f}})
}

// Remove ends the subscription of a watch.
func (s *Subscriber) Remove(watch uint64) {
	delete(s.filters, watch)
	s.pending = append(s.pending, Edit{Watch: watch, Remove: true})
}

// Covers reports whether pages have come to include the changes that concern a
// watch. If so, those yet to come will have all that lie past from.
func (s *Subscriber) Covers(watch uint64) (from uint64, ok bool) {
	return max(s.at, s.from), watch <= s.covered
}

// Poll returns what to ask next. The caller fills in Server.
func (s *Subscriber) Poll() Poll {
	n := 0
	for weight := 0; n < len(s.pending) && weight < s.pollBytes; n++ {
		weight += filterindex.Weight(s.pending[n].Filter.Filter)
	}
	return Poll{Subscription: s.id, After: s.at, Known: s.known, Edits: s.pending[:n:n], Restated: s.restated > 0}
}

// Take notes the reply to the last poll. The caller must deal out its page.
func (s *Subscriber) Take(p *Poll, reply *Reply) {
	if reply.Subscription == 0 {
		s.restate()
		return
	}
	s.id, s.at = reply.Subscription, reply.Page.Through
	s.known, s.restated = s.known+len(p.Edits), max(s.restated-len(p.Edits), 0)
	for _, e := range p.Edits {
		if !e.Remove && e.Watch > s.covered {
			s.covered, s.from = e.Watch, max(s.from, reply.From)
		}
	}
	if s.pending = s.pending[len(p.Edits):]; len(s.pending) == 0 {
		s.pending = nil
	}
}
