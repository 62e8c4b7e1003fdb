package shelf

import (
	"container/list"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// state says why a file is here, and so what may become of it.
//
//	                        evictable   pinned
//	only the edge wanted it   surplus   kept
//	the user has read it      download  lent
//	the user has put it                 own
type state uint8

const (
	absent  state = iota
	partial       // the start of a download, evictable
	surplus
	download
	kept
	lent
	own
)

var extensions = []string{partial: "part", surplus: "surplus", download: "download", kept: "kept", lent: "lent", own: "own"}

func (s state) whole() bool     { return s > partial }
func (s state) pinned() bool    { return s >= kept }
func (s state) forOthers() bool { return s == kept || s == lent }

func (s state) onceRead() state {
	switch s {
	case surplus:
		return download
	case kept:
		return lent
	}
	return s
}

func (s state) onceKept() state {
	switch s {
	case absent, surplus:
		return kept
	case download:
		return lent
	}
	return s
}

func (s state) unpinned() state {
	switch s {
	case kept:
		return surplus
	case lent, own:
		return download
	}
	return s
}

func fileName(id wire.ObjectID, s state) string { return string(id) + "." + extensions[s] }

func parseName(name string) (wire.ObjectID, state) {
	id, extension, _ := strings.Cut(name, ".")
	if wire.ObjectID(id).Check() != nil {
		return "", absent
	}
	return wire.ObjectID(id), state(max(slices.Index(extensions, extension), 0))
}

// entry is an object that is here, or that somebody is waiting for. The shelf's
// lock covers it, and all the methods in this file.
type entry struct {
	id    wire.ObjectID
	state state
	size  int64
	place *list.Element // in Shelf.unused, if evictable
	users int           // files, guards and claims, which all prevent eviction
	// arrived tells this file from an earlier one with the same id.
	arrived Mark

	claims  int
	claimed Mark // when the last claim ended
	doubted bool // the edge's word came during a claim, and must be asked again
	puts    int  // those of the claims that are puts
	// fallback is the state to return to if the edge refuses all those puts.
	fallback state
}

func (s *Shelf) entry(id wire.ObjectID) *entry {
	if s.entries[id] == nil {
		s.entries[id] = &entry{id: id}
	}
	return s.entries[id]
}

// account records a change that has been made on disk.
func (s *Shelf) account(e *entry, to state, size int64) {
	s.used += size - e.size
	if e.state.forOthers() {
		s.lent -= e.size
	}
	if to.forOthers() {
		s.lent += size
	}
	if e.place != nil {
		s.unused.Remove(e.place)
	}
	if e.state.pinned() && !to.pinned() && s.venues.Pins[e.id] != nil {
		s.setPins(e.id, nil)
	}
	e.state, e.size, e.place = to, size, nil
	if to != absent && !to.pinned() {
		e.place = s.unused.PushBack(e)
	}
	s.tidy(e)
}

func (s *Shelf) tidy(e *entry) {
	if e.state == absent && e.users == 0 {
		delete(s.entries, e.id)
	}
}

// replace records a new file for e, and removes the one that it had.
func (s *Shelf) replace(e *entry, to state, size int64) {
	if e.state != absent && e.state != to {
		_ = s.root.Remove(fileName(e.id, e.state))
	}
	e.arrived = s.tick()
	s.account(e, to, size)
}

func (s *Shelf) move(e *entry, to state) error {
	if to == e.state {
		return nil
	}
	err := s.root.Rename(fileName(e.id, e.state), fileName(e.id, to))
	if err == nil {
		s.account(e, to, e.size)
	}
	return err
}

func (s *Shelf) drop(e *entry) {
	if e.state.whole() {
		s.changed(e.id)
	}
	s.replace(e, absent, 0)
}

func (s *Shelf) touch(e *entry) {
	if e.place != nil {
		s.unused.MoveToBack(e.place)
		_ = s.root.Chtimes(fileName(e.id, e.state), time.Time{}, time.Now())
	}
}
