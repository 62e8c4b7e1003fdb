package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sort"
	"time"
)

// change is one version of an id.
type change struct {
	version uint64
	content Content // its Origin is not known
	gone    string  // "deleted" or "expired", if it left no record
	write   *Op     // nil for an expiry, and for a delete that was not acknowledged

	// It happened after sent, and before seen. Searches owe it from acknowledged on.
	sent, seen, acknowledged time.Duration
}

func (c *change) matches(b Box) bool { return c.gone == "" && b.Holds(c.content) }

// shows reports whether seen has the attributes that c wrote.
func (c *change) shows(seen Content) bool {
	seen.Origin = 0
	return c.gone == "" && c.content == seen
}

// timeline is an id's changes in order of version. The first is its absence
// before any write.
type timeline []*change

// possible returns the range of the changes that a search may find in force.
func (t timeline) possible(s Span) (first, last int) {
	first = sort.Search(len(t), func(i int) bool { return t[i].acknowledged >= s.Call }) - 1
	last = sort.Search(len(t), func(i int) bool { return t[i].sent > s.Return }) - 1
	return first, max(first, last)
}

// ledger is every change that is known to have happened: the acknowledged writes,
// and whatever else some client was shown and a write that was sent explains.
type ledger struct {
	timelines map[string]timeline
	byTag     map[int64]*change
}

// bookkeeper builds a ledger, and blames whoever shows something that cannot be.
type bookkeeper struct {
	*History
	writes     map[int64]*Op
	doubtful   map[string][]*Op // deletes with an unknown outcome, in order of call
	changes    map[string]map[uint64]*change
	byTag      map[int64]*change
	violations []Violation
}

func (h *History) ledger() (*ledger, []Violation) {
	b := &bookkeeper{
		History: h, writes: map[int64]*Op{}, doubtful: map[string][]*Op{},
		changes: map[string]map[uint64]*change{}, byTag: map[int64]*change{},
	}
	b.enterWrites()
	for _, op := range h.Ops {
		if op.Verb == Get && op.Outcome == OK {
			b.sight(ByID, Record{op.ID, op.Version, op.Content}, op.Return)
		}
	}
	for _, w := range h.Watches {
		for _, e := range w.Events {
			if e.Reason == "deleted" || e.Reason == "expired" {
				b.sightRemoval(e)
			} else if e.Record.ID != "" {
				b.sight(Watches, e.Record, e.At)
			}
		}
	}
	for _, s := range h.Searches {
		for _, r := range s.Records {
			b.sight(Searches, r, s.Return)
		}
	}
	l := &ledger{map[string]timeline{}, b.byTag}
	for _, id := range slices.Sorted(maps.Keys(b.changes)) {
		l.timelines[id] = b.order(id)
	}
	return l, b.violations
}

func (b *bookkeeper) blame(checker Checker, id, format string, args ...any) {
	b.violations = append(b.violations, Violation{checker, id, fmt.Sprintf(format, args...)})
}

func (b *bookkeeper) enterWrites() {
	for i := range b.Ops {
		op := &b.Ops[i]
		if op.Verb == Put || op.Verb == Patch {
			b.writes[op.Content.Tag] = op
		}
		switch {
		case op.Verb == Delete && op.Outcome == Unknown:
			b.doubtful[op.ID] = append(b.doubtful[op.ID], op)
		case op.Verb == Get || op.Outcome != OK:
		case b.changes[op.ID][op.Version] != nil:
			b.blame(ByID, op.ID, "two writes were acknowledged with version %d", op.Version)
		default:
			if c := b.enterWrite(op, op.Version, op.Return); !op.Stored {
				c.acknowledged = op.Return
			}
		}
	}
	for _, deletes := range b.doubtful {
		slices.SortFunc(deletes, func(a, b *Op) int { return cmp.Compare(a.Call, b.Call) })
	}
}

func (b *bookkeeper) enter(id string, version uint64, seen time.Duration) *change {
	if b.changes[id] == nil {
		b.changes[id] = map[uint64]*change{}
	}
	c := &change{version: version, seen: seen, acknowledged: Never}
	b.changes[id][version] = c
	return c
}

func (b *bookkeeper) enterWrite(op *Op, version uint64, seen time.Duration) *change {
	c := b.enter(op.ID, version, seen)
	c.write, c.sent = op, op.Call
	if op.Verb == Delete {
		c.gone = "deleted"
	} else {
		c.content = Content{X: op.Content.X, Y: op.Content.Y, Tag: op.Content.Tag}
		b.byTag[c.content.Tag] = c
	}
	return c
}

// sight takes note that a client was shown r.
func (b *bookkeeper) sight(by Checker, r Record, at time.Duration) {
	op, c := b.writes[r.Tag], b.changes[r.ID][r.Version]
	switch {
	case op == nil || op.ID != r.ID || op.Call > at || op.Content.X != r.X || op.Content.Y != r.Y:
		b.blame(by, r.ID, "at %v it showed %+v, which nobody had written", at, r)
	case op.Outcome != OK && op.Outcome != Unknown:
		b.blame(by, r.ID, "at %v it showed %+v, whose write was answered %q", at, r, op.Outcome)
	case c != nil && c.write == op:
		c.seen = min(c.seen, at)
	case c != nil:
		b.blame(by, r.ID, "at %v it showed %+v, but that version is another write's", at, r)
	case b.byTag[r.Tag] != nil:
		b.blame(by, r.ID, "at %v it showed %+v, but that write also made version %d", at, r, b.byTag[r.Tag].version)
	default:
		b.enterWrite(op, r.Version, at)
	}
}

func (b *bookkeeper) sightRemoval(e Event) {
	c := b.changes[e.Record.ID][e.Record.Version]
	if c == nil {
		c = b.enter(e.Record.ID, e.Record.Version, e.At)
		c.gone = e.Reason
	}
	if c.seen = min(c.seen, e.At); c.gone != e.Reason {
		b.blame(Watches, e.Record.ID, "at %v it called version %d %s, which it is not", e.At, c.version, e.Reason)
	}
}

// order makes an id's timeline, and finds a cause for each removal that only a watch told of.
func (b *bookkeeper) order(id string) timeline {
	t := append(timeline{{gone: "deleted", sent: -1, seen: -1, acknowledged: -1}},
		slices.SortedFunc(maps.Values(b.changes[id]), func(a, b *change) int { return cmp.Compare(a.version, b.version) })...)
	var lease *Op
	deletes := b.doubtful[id]
	for i, c := range t[1:] {
		switch {
		case c.write != nil:
		case c.gone == "expired" && lease != nil:
			c.sent = b.earliestExpiry(lease)
		case c.gone == "deleted" && len(deletes) > 0:
			c.sent, deletes = deletes[0].Call, deletes[1:]
		default:
			c.sent = Never
		}
		if c.write == nil && c.sent > c.seen {
			b.blame(Watches, id, "at %v version %d was %s, for which there was no cause yet", c.seen, c.version, c.gone)
			c.sent = c.seen
		}
		if c.gone != "" || c.write.Verb == Put {
			lease = nil
		}
		if c.write != nil && c.write.TTL > 0 {
			lease = c.write
		}
		c.sent = max(c.sent, t[i].sent)
	}
	// What is known of a change is known of those before it.
	for i := len(t) - 2; i > 0; i-- {
		t[i].seen, t[i].acknowledged = min(t[i].seen, t[i+1].seen), min(t[i].acknowledged, t[i+1].acknowledged)
	}
	return t
}
