package history

import (
	"cmp"
	"fmt"
	"slices"
)

// checkSearch holds a search to this: each record shown matches and was in force
// at some moment of the search, and one that matched throughout is shown once.
func (l *ledger) checkSearch(s *Search) (violations []Violation) {
	blame := func(id, format string, args ...any) {
		violations = append(violations, Violation{Searches, id, fmt.Sprintf("search of %v at %v: ", s.Box, s.Span) + fmt.Sprintf(format, args...)})
	}
	shown := make(map[string]bool, len(s.Records))
	for i, r := range s.Records {
		shown[r.ID] = true
		t := l.timelines[r.ID]
		if t == nil {
			continue // The ledger has blamed it.
		}
		first, last := t.possible(s.Span)
		switch {
		case i > 0 && s.compare(s.Records[i-1], r) >= 0:
			blame(r.ID, "it is repeated or out of order")
		case !s.Box.Holds(r.Content):
			blame(r.ID, "%+v does not match", r)
		case r.Version < t[first].version || r.Version > t[last].version:
			blame(r.ID, "it has version %d, and should have %d to %d", r.Version, t[first].version, t[last].version)
		}
	}

	least, most := 0, 0
	for id, t := range l.timelines {
		first, last := t.possible(s.Span)
		possible := t[first : last+1]
		if slices.ContainsFunc(possible, func(c *change) bool { return c.matches(s.Box) }) {
			most++
		}
		// A record whose sort value changes between pages may be missed.
		excused := func(c *change) bool { return !c.matches(s.Box) || s.ByX && c.content.X != possible[0].content.X }
		if slices.ContainsFunc(possible, excused) {
			continue
		}
		if least++; s.Count == nil && !s.Broken && !shown[id] {
			blame(id, "it is missing, and matched throughout at versions %d to %d", t[first].version, t[last].version)
		}
	}
	if s.Count != nil && (*s.Count < least || *s.Count > most) {
		blame("", "it counted %d, and should have counted %d to %d", *s.Count, least, most)
	}
	return violations
}

func (s *Search) compare(a, b Record) int {
	if s.ByX && a.X != b.X {
		return cmp.Compare(a.X, b.X)
	}
	return cmp.Compare(a.ID, b.ID)
}
