package changelog

import (
	"iter"
	"sort"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
)

// Matches reports whether r is a record that f matches. A nil filter matches all.
func Matches(f *cql.Filter, r record.Record) bool { return r != "" && (f == nil || f.Match(r)) }

// Concerns reports whether the record matched f before the change, or after it.
func (e Entry) Concerns(f *cql.Filter) bool { return Matches(f, e.New) || Matches(f, e.Old) }

// Page is a stretch of one log, or of the entries in it that concern a filter.
type Page struct {
	Entries []Entry
	// Through is where the stretch ends, and the next one begins.
	Through uint64
	// Trimmed is set if the log no longer reaches back to where the stretch was
	// to begin. There are then no entries, and Through is the log's head.
	Trimmed bool
	Fences  []Fence `msgpack:",omitempty"` // in the stretch
}

// Tail is the end of a log as it once stood. It can be read while the log changes.
type Tail struct {
	after, head uint64
	trimmed     bool
	segments    []packed
	fences      []Fence
}

// After returns a collection's entries past a position.
func (ls *Logs) After(collection, position uint64) Tail {
	l := ls.byCollection[collection]
	tail := Tail{after: position, head: ls.Head(collection), fences: fencesAfter(ls.fences, position)}
	if tail.trimmed = position < ls.floor || l != nil && position < l.floor; tail.trimmed || l == nil {
		return tail
	}
	first := sort.Search(len(l.segments), func(i int) bool { return l.segments[i].last > position })
	for _, s := range l.segments[first:] {
		tail.segments = append(tail.segments, s.entries)
	}
	return tail
}

// Head returns the position of the log's last change or fence.
func (t Tail) Head() uint64 { return t.head }

// Trimmed reports whether the log no longer reaches back to where the tail was
// to begin. It is then empty.
func (t Tail) Trimmed() bool { return t.trimmed }

// All yields the entries in order. Clone one to keep it, as it shares its memory
// with many others.
func (t Tail) All() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for _, entries := range t.segments {
			for entries != "" {
				var e Entry
				if e, entries = entries.cut(); e.Position > t.after && !yield(e) {
					return
				}
			}
		}
	}
}

// Page returns the first entries that concern f. It ends once they weigh limit
// or stop returns true, but always gets past one entry if there is any.
func (t Tail) Page(f *cql.Filter, limit int, stop func() bool) Page {
	page := Page{Through: max(t.after, t.head), Trimmed: t.trimmed}
	for e := range t.All() {
		if e.Concerns(f) {
			page.Entries, limit = append(page.Entries, e.Clone()), limit-e.Weight()
		}
		if limit <= 0 || stop() {
			page.Through = e.Position
			break
		}
	}
	page.Fences = t.Fences(page.Through)
	return page
}
