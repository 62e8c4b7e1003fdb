package watch

import (
	"github.com/parterre-kv/parterre/internal/cql"
)

// reader reads the homes' logs up to a goal, so that the changes to any one id
// come in order although its slot has moved between homes.
type reader struct {
	goal Cut
	// first is a home to read before the others, as a fence in one waits for it.
	first int
}

// stretch is a part of one home's log.
type stretch struct {
	changes []Change
	home    int
	through uint64
	trimmed bool
}

// next reads a stretch that follows at, which must be behind the goal.
func (r *reader) next(src Source, at Cut, f *cql.Filter, room int) (stretch, error) {
	s := stretch{home: r.first}
	if at.At(s.home) >= r.goal.At(s.home) {
		s.home = at.Behind(r.goal)
	}
	page, err := src.Read(s.home, at.At(s.home), r.goal[s.home], f, room)
	if s.through, s.trimmed = page.Through, page.Trimmed; err != nil {
		return s, err
	}
	for _, fence := range page.Fences {
		r.goal.Merge(fence.After)
		// The fence may follow an earlier one of this page.
		reached := append(Cut{}, at...)
		reached.Raise(s.home, fence.Position)
		if home := reached.Behind(fence.After); home >= 0 {
			r.first, s.through = home, fence.Position-1
			break
		}
	}
	for _, e := range page.Entries {
		if e.Position <= s.through {
			s.changes = append(s.changes, Change{s.home, e})
		}
	}
	return s, nil
}
