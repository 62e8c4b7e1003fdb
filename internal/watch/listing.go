package watch

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/record"
)

// listing shows the matches as they were at the cursor's cut, a page at a time
// in the order of their ids, while the records go on changing.
//
// The regions have applied the cut, so a search is right about every record
// that has not changed since. For one that has, the first change in the log
// holds what it was. Those changes are kept, and shown after the last page.
//
// If too many come meanwhile, the cut moves up: changes to the ids that have
// been shown are shown at once, and the rest are left for later pages to
// reflect. So a listing needs bounded memory and little history, however long.
type listing struct {
	after   string // the last id that a page has covered
	limit   int    // records to ask for next
	settled bool   // the regions have applied the cursor's cut

	held   []Change // all that concern the filter, from the cursor's cut up to read
	weight int
	read   Cut // nil before the first page
}

// list takes a listing one step further.
func (c *Cursor) list(src Source, room int) ([]Event, error) {
	l := c.listing
	if !l.settled {
		heads, err := src.Heads(true)
		if err != nil {
			return nil, err
		}
		l.settled = true
		if l.read == nil {
			c.at, l.read, l.limit = heads, slices.Clone(heads), c.firstPage
		}
	}
	// What has piled up while the watcher was reading can be shown in pieces.
	// What comes during the search cannot, as its page needs all of it.
	if l.after != "" {
		full := func() bool { return l.weight > 2*room }
		switch whole, err := c.hold(src, room, full); {
		case err != nil:
			return nil, err
		case !whole:
			return c.reset(), nil
		case full():
			return c.moveCut(), nil
		}
	}
	found, more, err := src.Search(c.filter, l.after, l.limit)
	if err != nil {
		return nil, err
	}
	if n := fitting(found, room); n < len(found) {
		found, more = found[:n], true
	}
	switch whole, err := c.hold(src, math.MaxInt, func() bool { return false }); {
	case err != nil:
		return nil, err
	case !whole:
		return c.reset(), nil
	}

	var events []Event
	token := c.Token()
	for _, r := range c.rewind(found, more) {
		events = append(events, Event{Kind: api.Enter, Token: token, Record: r, Version: r.Version()})
	}
	if more {
		l.after, l.limit = found[len(found)-1].ID(), min(2*len(found), c.longestPage)
		return events, nil
	}
	c.listing = nil
	events = append(events, c.ready())
	return append(events, c.Follow(l.held, l.read)...), nil
}

// fitting returns how many records it takes to fill room.
func fitting(records []record.Record, room int) (n int) {
	for ; n < len(records) && room > 0; n++ {
		room -= changelog.Entry{New: records[n]}.Weight()
	}
	return n
}

// hold reads the logs up to the present, or until it has enough. It returns
// false if they have been trimmed.
func (c *Cursor) hold(src Source, room int, enough func() bool) (whole bool, _ error) {
	l := c.listing
	heads, err := src.Heads(false)
	if err != nil {
		return false, err
	}
	for r := (reader{goal: heads}); l.read.Behind(r.goal) >= 0 && !enough(); {
		s, err := r.next(src, l.read, c.filter, room)
		if err != nil || s.trimmed {
			return false, err
		}
		for _, change := range s.changes {
			l.held, l.weight = append(l.held, change), l.weight+change.Weight()
		}
		l.read.Raise(s.home, s.through)
	}
	return true, nil
}

// rewind turns a page of a search into the same run of ids at the cursor's cut.
func (c *Cursor) rewind(found []record.Record, more bool) (matches []record.Record) {
	l := c.listing
	before := make(map[string]record.Record)
	for _, change := range slices.Backward(l.held) {
		if id := change.ID(); id > l.after && (!more || id <= found[len(found)-1].ID()) {
			before[id] = change.Old
		}
	}
	if len(before) == 0 {
		return found
	}
	for _, r := range found {
		if _, changed := before[r.ID()]; !changed {
			matches = append(matches, r)
		}
	}
	for r := range maps.Values(before) {
		if changelog.Matches(c.filter, r) {
			matches = append(matches, r)
		}
	}
	slices.SortFunc(matches, func(a, b record.Record) int { return strings.Compare(a.ID(), b.ID()) })
	return matches
}

// moveCut takes the cursor as far as the listing has read.
func (c *Cursor) moveCut() []Event {
	l := c.listing
	shown := slices.DeleteFunc(l.held, func(change Change) bool { return change.ID() > l.after })
	l.held, l.weight, l.settled = nil, 0, false
	return c.Follow(shown, l.read)
}
