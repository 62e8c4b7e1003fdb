package watch

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
)

// Event is an api.Event whose attributes have yet to be named.
type Event struct {
	Kind    api.EventKind
	Token   string
	Record  record.Record
	Version uint64 // of the change, which for a delete is not the record's
	Reason  string
}

// Change is an entry of one home's log.
type Change struct {
	Home int
	changelog.Entry
}

// Request says what a watch is to show.
type Request struct {
	History uint64      // see Token
	Filter  *cql.Filter // nil matches everything
	Initial bool
	From    *Token // if it resumes
	Settled bool   // see api.Watch
}

// Cursor is one watcher's place in a collection's history, and decides every
// event that it is shown. It has no clock or goroutine, and reads only through
// the Source that it is given. After an error it is of no more use.
type Cursor struct {
	history uint64
	filter  *cql.Filter
	// firstPage and longestPage are as in Limits.
	firstPage, longestPage int

	at      Cut      // what has been shown adds up to the matches at this cut
	reader           // its goal is how far the cursor is to read the logs by itself
	listing *listing // while the matches are being shown
	// The events without a record that are yet to be shown.
	owesReset, owesReady bool
}

// NewCursor starts a watch. heads must cover every change acknowledged so far.
func NewCursor(req Request, heads Cut, limits Limits) *Cursor {
	c := &Cursor{
		history: req.History, filter: req.Filter, firstPage: limits.FirstPage, longestPage: limits.LongestPage,
		at: slices.Clone(heads), reader: reader{goal: slices.Clone(heads)}, owesReady: true,
	}
	switch from := req.From; {
	case from == nil && req.Initial:
		c.listing = &listing{}
	case from == nil:
	case from.History != req.History || len(from.At) == 0 || heads.Behind(from.At) >= 0:
		c.owesReset = true
	default:
		c.at = slices.Clone(from.At)
	}
	return c
}

// Behind reports whether Step has work to do.
func (c *Cursor) Behind() bool { return c.owesReady || c.at.Behind(c.goal) >= 0 }

// reads reports whether the next Step will use its Source.
func (c *Cursor) reads() bool { return !c.owesReset && (c.listing != nil || c.at.Behind(c.goal) >= 0) }

// Reach makes it Step's work to read the logs at least as far as a cut.
func (c *Cursor) Reach(cut Cut) { c.goal.Merge(cut) }

// weight is that of the changes that the cursor holds.
func (c *Cursor) weight() int {
	if c.listing == nil {
		return 0
	}
	return c.listing.weight
}

// Step does a piece of the work that the cursor is behind with, and returns the
// events that come of it, which may be none. It reads about room bytes.
func (c *Cursor) Step(src Source, room int) ([]Event, error) {
	switch {
	case c.owesReset:
		return c.reset(), nil
	case c.listing != nil:
		return c.list(src, room)
	case c.at.Behind(c.goal) < 0:
		return []Event{c.ready()}, nil
	}
	s, err := c.next(src, c.at, c.filter, room)
	switch {
	case err != nil:
		return nil, err
	case s.trimmed:
		return c.reset(), nil
	}
	events := c.Follow(s.changes, nil)
	c.at.Raise(s.home, s.through)
	return events, nil
}

// Follow takes a cursor that is not behind as far as a cut. changes must have
// all that concern it on the way, in order for each home and id, and may have others.
func (c *Cursor) Follow(changes []Change, through Cut) (events []Event) {
	for _, change := range changes {
		events = c.pass(events, change)
	}
	c.at.Merge(through)
	return events
}

// Token resumes the watch after all that the cursor has returned.
func (c *Cursor) Token() string {
	if c.listing != nil {
		return Token{History: c.history}.String()
	}
	return Token{c.history, c.at}.String()
}

func (c *Cursor) reset() []Event {
	c.listing, c.owesReset, c.owesReady = &listing{}, false, true
	return []Event{{Kind: api.Reset, Token: c.Token()}}
}

func (c *Cursor) ready() Event {
	c.owesReady = false
	return Event{Kind: api.Ready, Token: c.Token()}
}

// pass moves the cursor past a change, and appends its event if it has one.
func (c *Cursor) pass(events []Event, change Change) []Event {
	if change.Position <= c.at.At(change.Home) {
		return events
	}
	c.at.Raise(change.Home, change.Position)
	e := Event{Record: change.New, Version: change.Position}
	switch was, is := changelog.Matches(c.filter, change.Old), changelog.Matches(c.filter, change.New); {
	case was && is:
		e.Kind = api.Update
	case is:
		e.Kind = api.Enter
	case !was:
		return events
	case change.New != "":
		e.Kind, e.Reason = api.Exit, api.Changed
	case change.Expired:
		e.Kind, e.Reason, e.Record = api.Exit, api.Expired, change.Old
	default:
		e.Kind, e.Reason, e.Record = api.Exit, api.Deleted, change.Old
	}
	e.Token = c.Token()
	return append(events, e)
}
