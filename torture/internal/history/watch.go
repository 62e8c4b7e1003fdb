package history

import "fmt"

// checkWatch holds a watch to this: each id's events are exactly those that its
// changes call for, from some moment while the watch was opening.
func (l *ledger) checkWatch(w *Watch) (violations []Violation) {
	blame := func(id, detail string) {
		violations = append(violations, Violation{Watches, id, fmt.Sprintf("watch of %v opened at %v: %s", w.Box, w.Opened, detail)})
	}
	opening := Span{w.Opened, Never}
	byID := map[string][]Event{}
	for _, e := range w.Events {
		switch {
		case e.Kind == "reset" && opening.Return != Never:
			// No run writes enough to overrun the change logs.
			blame("", fmt.Sprintf("it was reset at %v", e.At))
			return violations
		case e.Kind == "reset": // It broke off among its initial matches.
			clear(byID)
		case e.Kind == "ready":
			opening.Return = min(opening.Return, e.At)
		case e.Record.ID != "":
			byID[e.Record.ID] = append(byID[e.Record.ID], e)
		}
	}
	for id, t := range l.timelines {
		first, last := t.possible(opening)
		var furthest int
		var fault string
		for start := first; start <= last; start++ {
			agreed, wrong := w.replay(t[start:], byID[id])
			if wrong == "" {
				fault = ""
				break
			}
			if agreed >= furthest {
				furthest, fault = agreed, wrong
			}
		}
		if fault != "" {
			blame(id, fault)
		}
	}
	return violations
}

// replay compares events with those of a watch that began while t[0] was in force.
// It returns how many agree, and what is wrong with the next, if anything.
func (w *Watch) replay(t timeline, events []Event) (agreed int, wrong string) {
	was := &change{gone: "deleted"}
	if !w.Initial {
		was, t = t[0], t[1:]
	}
	for _, c := range t {
		kind, reason, shown := w.eventOf(was, c)
		if was = c; kind == "" {
			continue
		}
		if agreed == len(events) {
			if c.seen < w.Through {
				return agreed, fmt.Sprintf("it ended without the %s of version %d", kind, c.version)
			}
			return agreed, ""
		}
		e := events[agreed]
		if e.Kind != kind || e.Reason != reason || e.Record.Version != c.version || !shown.shows(e.Record.Content) {
			return agreed, fmt.Sprintf("the %s of version %d was due, and it sent %+v", kind, c.version, e)
		}
		agreed++
	}
	if agreed < len(events) {
		return agreed, fmt.Sprintf("nothing was due, and it sent %+v", events[agreed])
	}
	return agreed, ""
}

// eventOf returns the event of one change, if it has one, and whose attributes that shows.
func (w *Watch) eventOf(was, is *change) (kind, reason string, shown *change) {
	switch before, after := was.matches(w.Box), is.matches(w.Box); {
	case before && after:
		return "update", "", is
	case after:
		return "enter", "", is
	case !before:
		return "", "", nil
	case is.gone == "":
		return "exit", "changed", is
	}
	return "exit", is.gone, was
}
