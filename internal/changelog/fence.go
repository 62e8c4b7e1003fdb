package changelog

import (
	"slices"
	"sort"

	"github.com/parterre-kv/parterre/internal/layout"
)

// maxFences bounds a home's fences. A reader from before them finds it trimmed.
const maxFences = 2048

// Fence marks where slots came to a home or left it, in all of its logs. A reader
// must have come as far as After in the other homes' logs before it goes past,
// which keeps one id's changes in order. After's length tells it of new homes.
type Fence struct {
	Position uint64
	After    layout.Positions // not to be changed
}

// Fence adds a fence, with a higher position than anything before it, that
// follows all that the last one does and more.
func (ls *Logs) Fence(position uint64, after layout.Positions) {
	f := Fence{position, slices.Clone(ls.Follows())}
	f.After.Merge(after)
	if ls.fences = append(ls.fences, f); len(ls.fences) > maxFences {
		ls.floor, ls.fences = max(ls.floor, ls.fences[0].Position), ls.fences[1:]
	}
}

// Follows returns the After of the last fence, which must not be changed.
func (ls *Logs) Follows() layout.Positions {
	if len(ls.fences) == 0 {
		return nil
	}
	return ls.fences[len(ls.fences)-1].After
}

// Base returns the head of a collection that has no entries.
func (ls *Logs) Base() uint64 {
	if len(ls.fences) == 0 {
		return ls.floor
	}
	return max(ls.floor, ls.fences[len(ls.fences)-1].Position)
}

// Fences returns those that a page which ends at through must carry.
func (t Tail) Fences(through uint64) []Fence {
	if n := len(t.fences) - len(fencesAfter(t.fences, through)); n > 0 {
		return t.fences[:n:n]
	}
	return nil
}

func fencesAfter(fences []Fence, position uint64) []Fence {
	return fences[sort.Search(len(fences), func(i int) bool { return fences[i].Position > position }):]
}
