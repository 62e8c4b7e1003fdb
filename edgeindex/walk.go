package edgeindex

import (
	"container/heap"
	"slices"

	"github.com/parterre-kv/parterre/internal/index"
)

// walk visits the leaves of a tree in the order of the first key that each
// could hold, from the cursor on, until none could improve the page.
type walk struct {
	search  *search
	windows []index.Window // the boxes, as far as the tree can tell them
	queue   cellQueue
	rows    []uint32 // of one leaf
}

func newWalk(s *search, t *tree) *walk {
	w := &walk{search: s, queue: cellQueue{order: s.best.order}}
	for _, b := range s.boxes {
		window, _ := b.window(t.Shape())
		w.windows = append(w.windows, window)
	}
	s.best.reset(s.best.size)
	w.enqueue(t.Root())
	return w
}

// advance does about the given amount of work, and reports whether the page is complete.
func (w *walk) advance(work int) (done bool) {
	s := w.search
	for until := s.work + work; s.work < until; s.work++ {
		if w.queue.Len() == 0 || s.best.beyond(w.queue.cells[0].first) {
			return true
		}
		cell := heap.Pop(&w.queue).(*queuedCell)
		if below, above, ok := cell.Split(); ok {
			w.enqueue(below)
			w.enqueue(above)
			continue
		}
		w.rows = cell.AppendRows(w.rows[:0])
		for _, r := range s.rows.Fetch(w.rows) {
			s.examine(r)
		}
		s.work += len(w.rows)
	}
	return false
}

func (w *walk) enqueue(c index.Cell) {
	if !slices.ContainsFunc(w.windows, func(window index.Window) bool { return c.Meets(&window) }) {
		return
	}
	best := w.search.best
	if first, last, ok := best.order.span(&c); ok && !best.passed(last) && !best.beyond(first) {
		heap.Push(&w.queue, &queuedCell{c, first})
	}
}

type queuedCell struct {
	index.Cell
	first Key
}

// cellQueue is a heap.Interface.
type cellQueue struct {
	order Order
	cells []*queuedCell
}

func (q *cellQueue) Len() int { return len(q.cells) }
func (q *cellQueue) Less(i, j int) bool {
	return q.order.Compare(q.cells[i].first, q.cells[j].first) < 0
}
func (q *cellQueue) Swap(i, j int) { q.cells[i], q.cells[j] = q.cells[j], q.cells[i] }
func (q *cellQueue) Push(c any)    { q.cells = append(q.cells, c.(*queuedCell)) }

func (q *cellQueue) Pop() any {
	last := q.cells[len(q.cells)-1]
	q.cells = q.cells[:len(q.cells)-1]
	return last
}

// shape returns the shape of the tree that a walk in this order needs.
func (o Order) shape() index.Shape {
	switch o.By {
	case SortAttr:
		return index.NewShape(index.Dim{Kind: index.Attr, Attr: o.Attr})
	case SortDistance:
		return index.NewShape(index.Dim{Kind: index.Attr, Attr: o.Position.Lat}, index.Dim{Kind: index.Attr, Attr: o.Position.Lon})
	}
	return index.NewShape(index.Dim{Kind: index.ID})
}

// span returns keys that none in c comes before or after, and false if the
// order leaves out all of c.
func (o Order) span(c *index.Cell) (first, last Key, ok bool) {
	low, high := Key(c.Spans[0].Low), Key(c.Spans[0].High)
	switch o.By {
	case SortDistance:
		if o.Position.Lat > o.Position.Lon { // a shape sorts its dimensions
			return o.distances(c.Spans[1], c.Spans[0])
		}
		return o.distances(c.Spans[0], c.Spans[1])
	case SortAttr:
		if o.Descending && low.Value != high.Value { // values fall while ids rise
			return Key{Value: high.Value}, Key{low.Value, string(index.Top)}, true
		}
		return low, high, true
	}
	if o.Descending {
		low, high = high, low
	}
	return Key{ID: string(low.Value)}, Key{ID: string(high.Value)}, true
}
