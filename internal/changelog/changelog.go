// Package changelog holds a home's latest changes, for watches to read.
//
// The logs are part of the home's replicated state, so every replica has the
// same, and a position means the same on all of them and after a restart. Each
// collection has its own log, and all share one budget. The longest gives way
// first, so a busy collection does not cost a quiet one its history.
//
// It is deterministic and does no I/O.
package changelog

import (
	"maps"
	"slices"
	"strings"
)

// segments is about how many pieces the budget is spent, and freed, in.
const segments = 1024

// Logs is the log of each of a home's collections.
type Logs struct {
	budget, weight int
	byCollection   map[uint64]*log
	floor          uint64  // every log has been trimmed this far
	fences         []Fence // only appended to, so readers share it
}

type log struct {
	floor    uint64 // the position of the last entry that was trimmed
	weight   int
	segments []segment // none is empty
	// open holds the last segment's entries. What it has been given never
	// changes, so readers and snapshots share it.
	open strings.Builder
}

// New returns empty logs that may together weigh budget bytes, and begin past floor.
func New(budget int, floor uint64) *Logs {
	return &Logs{budget: budget, floor: floor, byCollection: make(map[uint64]*log)}
}

// Restart drops every entry, and has the logs begin past floor.
func (ls *Logs) Restart(floor uint64) {
	clear(ls.byCollection)
	ls.weight, ls.floor = 0, floor
}

// Append adds an entry with a higher position than any before it.
func (ls *Logs) Append(collection uint64, e Entry) {
	l := ls.byCollection[collection]
	if l == nil {
		l = &log{}
		ls.byCollection[collection] = l
	}
	l.append(e, ls.budget/segments)
	for ls.weight += e.Weight(); ls.weight > ls.budget; {
		ls.weight -= ls.longest().trim()
	}
}

func (l *log) append(e Entry, segmentBytes int) {
	if n := len(l.segments); n == 0 || l.segments[n-1].weight+e.Weight() > segmentBytes {
		if n > 0 && l.open.Len() < l.open.Cap()*7/8 {
			l.segments[n-1].entries = packed(strings.Clone(l.open.String()))
		}
		// The next is likely to be as long as this one.
		expected := max(min(l.open.Len(), segmentBytes), headerBytes+len(e.Old)+len(e.New))
		l.open.Reset()
		l.open.Grow(expected)
		l.segments = append(l.segments, segment{})
	}
	pack(&l.open, e)
	last := &l.segments[len(l.segments)-1]
	last.entries, last.last, last.weight = packed(l.open.String()), e.Position, last.weight+e.Weight()
	l.weight += e.Weight()
}

func (ls *Logs) longest() (longest *log) {
	var its uint64
	for id, l := range ls.byCollection {
		if longest == nil || l.weight > longest.weight || l.weight == longest.weight && id < its {
			longest, its = l, id
		}
	}
	return longest
}

// trim drops the oldest segment, and returns its weight.
func (l *log) trim() int {
	oldest := l.segments[0]
	l.segments[0] = segment{}
	l.segments, l.floor, l.weight = l.segments[1:], oldest.last, l.weight-oldest.weight
	if len(l.segments) == 0 {
		l.open.Reset()
	}
	return oldest.weight
}

// Head returns the position of a collection's last change, or of a later fence.
func (ls *Logs) Head(collection uint64) uint64 {
	switch l := ls.byCollection[collection]; {
	case l == nil:
		return ls.Base()
	case len(l.segments) == 0:
		return max(ls.Base(), l.floor)
	default:
		return max(ls.Base(), l.segments[len(l.segments)-1].last)
	}
}

// Retain drops the log of every collection for which live is false.
func (ls *Logs) Retain(live func(collection uint64) bool) {
	for id, l := range ls.byCollection {
		if !live(id) {
			ls.weight -= l.weight
			delete(ls.byCollection, id)
		}
	}
}

// Saved is the logs as a snapshot holds them.
type Saved struct {
	Floor  uint64
	Fences []Fence
	Logs   []savedLog
}

type savedLog struct {
	Collection, Floor uint64
	Segments          []packed
}

// Save returns a view of the logs that later changes leave alone.
func (ls *Logs) Save() Saved {
	all := Saved{Floor: ls.floor, Fences: slices.Clip(ls.fences)}
	for _, id := range slices.Sorted(maps.Keys(ls.byCollection)) {
		l := ls.byCollection[id]
		saved := savedLog{Collection: id, Floor: l.floor}
		for _, s := range l.segments {
			saved.Segments = append(saved.Segments, s.entries)
		}
		all.Logs = append(all.Logs, saved)
	}
	return all
}

// Restore fills empty logs with what Save returned.
func (ls *Logs) Restore(all Saved) {
	ls.floor, ls.fences = all.Floor, all.Fences
	for _, saved := range all.Logs {
		ls.byCollection[saved.Collection] = &log{floor: saved.Floor}
		for _, entries := range saved.Segments {
			for entries != "" {
				var e Entry
				e, entries = entries.cut()
				ls.Append(saved.Collection, e)
			}
		}
	}
}
