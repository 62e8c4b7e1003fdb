package sim

import (
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/record"
)

// Records have two int attributes, x and y, each from 0 up to span or missing.
const (
	span    = 10
	missing = -1
	removed = -2 // in a patch, where missing leaves the attribute alone
)

var attributes = []record.Attribute{{Name: "x", Type: record.Int}, {Name: "y", Type: record.Int}}

// state is what an id held from one write to the next.
type state struct {
	exists  bool
	expired bool
	attrs   [2]int
	expiry  int64
	version uint64
	home    int // that made it
	ackedAt int // when it was known to be searchable; 0 if not yet
}

func (s state) record(id string) record.Record {
	if !s.exists {
		return ""
	}
	return encode(id, s.attrs).Stamp(s.version, s.expiry)
}

func encode(id string, attrs [2]int) record.Record {
	fields := make([]record.Field, 0, len(attrs))
	for a, n := range attrs {
		if n == removed {
			fields = append(fields, record.Field{Attr: record.Attr(a)})
		} else if n != missing {
			fields = append(fields, record.Field{Attr: record.Attr(a), Value: record.IntValue(int64(n))})
		}
	}
	return record.New(id, fields, "")
}

// history is every state of one id, oldest first.
type history []state

func (h history) last() state { return h[len(h)-1] }

// since returns the states that a search which began at the given time may show.
func (h history) since(began int) history {
	for i, s := range slices.Backward(h) {
		if s.ackedAt != 0 && s.ackedAt < began {
			return h[i:]
		}
	}
	return h
}

// write is an op, in the model's terms.
type write struct {
	id    string
	attrs [2]int
	home.Op
}

// apply says what w must do at time now: its status, and the state it leads to.
func (h history) apply(w write, now int64) (home.Status, state) {
	old := h.last()
	switch {
	case w.IfAbsent && old.exists, w.IfPresent && !old.exists, w.IfVersion != 0 && (!old.exists || old.version != w.IfVersion):
		return home.ConditionFailed, old
	case w.Verb != home.Put && !old.exists:
		return home.Absent, old
	case w.Verb == home.Delete:
		return home.Applied, state{}
	}
	next := state{exists: true, attrs: w.attrs}
	if w.Verb == home.Patch {
		next.expiry = old.expiry
		for a, n := range w.attrs {
			switch n {
			case missing:
				next.attrs[a] = old.attrs[a]
			case removed:
				next.attrs[a] = missing
			}
		}
	}
	if w.TTL != 0 {
		next.expiry = now + w.TTL
	}
	return home.Applied, next
}

// question is a search, in the model's terms.
type question struct {
	all             bool
	attr, low, high int
	orderBy         int // an attribute, or missing to order by id
}

func (q question) filter() string {
	if q.all {
		return ""
	}
	return fmt.Sprintf("%s BETWEEN %d AND %d", attributes[q.attr].Name, q.low, q.high)
}

func (q question) matches(s state) bool {
	return s.exists && (q.all || q.low <= s.attrs[q.attr] && s.attrs[q.attr] <= q.high)
}

func (q question) sortValue(s state) int {
	if q.orderBy == missing {
		return 0
	}
	return s.attrs[q.orderBy]
}

// steady reports whether a record keeps its place in the order throughout.
func (q question) steady(h history) bool {
	return !slices.ContainsFunc(h, func(s state) bool { return q.sortValue(s) != q.sortValue(h[0]) })
}

func (q question) always(h history) bool {
	return !slices.ContainsFunc(h, func(s state) bool { return !q.matches(s) })
}
