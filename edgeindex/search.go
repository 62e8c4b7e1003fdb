package edgeindex

import (
	"cmp"
	"slices"

	"github.com/parterre-kv/parterre/internal/index"
	"github.com/parterre-kv/parterre/internal/table"
)

// search is one call of Search or Count. It finds its matches in one of three
// ways: it gathers the rows inside the filter's boxes from trees on their
// attributes, it walks a tree in the wanted order until the page is full, or
// it scans. Afterwards it tells the forest of a tree that would have done better.
type search struct {
	records *table.Table
	rows    *table.Rows // those of records, or a view once hold is released
	hold    hold
	forest  *forest
	now     int64

	filter *Filter
	keep   func(Record) bool
	boxes  []box
	best   *page // nil when only counting

	work    int // in records read, or the time of reading them
	matched int
}

func (x *Index) newSearch(q *Query) search {
	return search{
		records: x.records, rows: x.rows(), hold: hold{lock: q.Lock}, forest: &x.forest, now: x.forest.clock.Add(1),
		filter: q.Filter, keep: q.Keep, boxes: boxesOf(q.Filter),
	}
}

func (s *search) count() int {
	s.findAll()
	s.review()
	return s.matched
}

func (s *search) page(order Order, after *Key, limit int) (records []Record, more bool) {
	if limit <= 0 || limit > s.rows.Len() {
		limit = s.rows.Len()
	}
	s.best = newPage(order, after, limit+1)
	defer s.best.release()
	if t := s.forest.find(order.shape()); t != nil {
		s.race(t)
	} else {
		s.findAll()
	}
	s.review()
	return s.best.finish()
}

// examine is the judge of every record that may match.
func (s *search) examine(r Record) {
	if (s.keep == nil || s.keep(r)) && (s.filter == nil || s.filter.Match(r)) {
		s.matched++
		if s.best != nil {
			s.best.offer(r)
		}
	}
}

// findAll gathers, or scans if the boxes hold most of the rows. The budget
// starts small so that a bad tree, tried first, is soon given up for a good one.
func (s *search) findAll() {
	most := s.rows.Len() / 2
	for budget := s.forest.cheap + 1; !s.gather(min(budget, most)); budget *= 4 {
		if budget >= most {
			s.scan()
			return
		}
	}
}

func (s *search) scan() {
	if s.hold.lock != nil && s.rows.Len() > s.forest.apart && s.forest.takeView() {
		defer s.forest.views.Add(-1)
		s.rows = s.records.View()
		s.hold.release()
	}
	for r := range s.rows.All() {
		s.examine(r)
	}
	s.work += s.rows.Len()
}

// race gathers and walks by turns, on a budget that doubles, until one of them
// is done. Few matches favour gathering and many favour walking, but where they
// lie in the order matters too, and no estimate knows that. The race costs a
// small multiple of the better way.
func (s *search) race(ordered *tree) {
	var w *walk
	for budget := s.forest.cheap + s.best.size; !s.gather(4 * budget); budget *= 2 {
		if w == nil {
			w = newWalk(s, ordered)
		}
		if w.advance(budget) {
			ordered.used.Store(s.now)
			return
		}
	}
}

// gather examines all the rows in the boxes and returns true, unless finding
// and reading them would take more work than the budget.
func (s *search) gather(budget int) bool {
	var rows []uint32
	work, repeats := 0, len(s.boxes) > 1
	used := make([]*tree, 0, 4)
	for _, b := range s.boxes {
		t, found, cost := s.collect(b, budget-work)
		if t == nil {
			return false
		}
		if work += cost; rows == nil {
			rows = found
		} else {
			rows = append(rows, found...)
		}
		used, repeats = append(used, t), repeats || t.Shape().HasMembers()
	}
	for _, t := range used {
		t.used.Store(s.now)
	}
	if repeats {
		slices.Sort(rows)
		rows = slices.Compact(rows)
	}
	if s.matched = 0; s.best != nil {
		s.best.reset(len(rows)) // a walk may have begun it
	}
	for _, r := range s.rows.Fetch(rows) {
		s.examine(r)
	}
	s.work += work
	return true
}

// collect returns the rows that may be in b from the tree that makes the least
// work of it, or no tree if none keeps to the budget. Collecting is much quicker
// than reading the records, so it simply tries them.
func (s *search) collect(b box, budget int) (best *tree, rows []uint32, work int) {
	var spare []uint32
	fitted := false // a tree on just the box's attributes has done well
	for _, a := range s.approaches(make([]approach, 0, 4), b) {
		if fitted && a.free > 0 {
			continue
		}
		found, cost := a.tree.Collect(spare[:0], &a.window, budget)
		if cost > budget {
			spare, s.work = found, s.work+cost/index.EntriesPerRead
			continue
		}
		best, rows, spare, work, budget = a.tree, found, rows, cost, cost-1
		whole := a.limited == len(b) && a.free == 0
		if whole && work < 2*len(rows) {
			break // made to measure
		}
		fitted = fitted || whole && work < 4*len(rows)
	}
	return best, rows, work
}

// approach is a way to look for a box in a tree.
type approach struct {
	tree          *tree
	window        index.Window
	limited, free int // how many of the tree's dimensions the box limits, and does not
}

// approaches appends to all the ways to look for b, the likeliest first.
func (s *search) approaches(all []approach, b box) []approach {
	for _, t := range s.forest.all() {
		dims := t.Shape().Dims()
		window, limited := b.window(t.Shape())
		a := approach{t, window, limited, len(dims) - limited}
		if t.Shape().HasMembers() {
			// The tree lacks rows whose set is empty, so it only serves a box
			// that asks for a member. Any of them may be the rare one.
			for _, c := range b {
				if c.Dim == dims[0] {
					a.window[0] = c.Interval
					all = append(all, a)
				}
			}
		} else if limited > 0 {
			all = append(all, a)
		}
	}
	slices.SortStableFunc(all, func(a, b approach) int {
		return cmp.Or(cmp.Compare(b.limited, a.limited), cmp.Compare(a.free, b.free))
	})
	return all
}

// review wishes for the missing trees that would have saved the most work: one
// for the order, or else one for each shape among the boxes.
func (s *search) review() {
	if min(s.work, s.rows.Len()) <= s.forest.cheap {
		return
	}
	shapes, work := s.forBoxes()
	if s.best != nil && s.matched > 0 {
		// A walk would read as far as it takes to meet a page of matches.
		shape, walk := s.best.order.shape(), s.best.size*s.rows.Len()/s.matched
		if (len(shapes) == 0 || walk < work) && s.forest.find(shape) == nil {
			shapes, work = []index.Shape{shape}, walk
		}
	}
	if s.clearlyBeats(work) {
		s.rows = nil // A view would keep old records alive through the wait.
		for _, shape := range shapes {
			s.forest.wish(s.records, shape, s.work-work, &s.hold)
		}
	}
}

func (s *search) clearlyBeats(work int) bool { return 2*work+s.forest.cheap < s.work }

// forBoxes returns the missing trees that would suit the boxes, and an estimate
// of the work of gathering with them.
func (s *search) forBoxes() (missing []index.Shape, work int) {
	if !s.clearlyBeats(s.matched) || s.work <= len(s.boxes)*s.forest.cheap/4 {
		return nil, 0
	}
	sample := sampleOf(s.rows)
	for _, b := range s.boxes {
		dims, read := b.idealDims(sample)
		if len(dims) == 0 {
			return nil, 0
		}
		work += read * s.rows.Len() / len(sample)
		if shape := index.NewShape(dims...); s.forest.find(shape) == nil && !slices.Contains(missing, shape) {
			missing = append(missing, shape)
		}
	}
	return missing, max(work, s.matched)
}
