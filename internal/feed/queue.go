package feed

import "sort"

// Queue holds items in the order of their positions. It never changes an item
// in place, so the slices it returns stay valid without being copied.
type Queue struct {
	items  []Item
	weight int
	floor  uint64
	// burst is how many items were pushed before it was last empty, and pushed since.
	burst, pushed int
}

// maxBurst bounds the room that is made before it is needed.
const maxBurst = 1024

// Weight estimates the bytes that the item keeps alive.
func (it Item) Weight() int { return 80 + len(it.Record) }

// Push appends an item with a higher position than any before it.
func (q *Queue) Push(it Item) {
	if q.items == nil {
		q.items = make([]Item, 0, q.burst)
	}
	q.items, q.pushed = append(q.items, it), q.pushed+1
	q.weight += it.Weight()
}

// Weight is the sum of the items' weights.
func (q *Queue) Weight() int { return q.weight }

// Floor returns the position of the last item that was dropped, or 0.
func (q *Queue) Floor() uint64 { return q.floor }

// After returns the items past a position. Callers must not change them.
func (q *Queue) After(position uint64) []Item {
	first := sort.Search(len(q.items), func(i int) bool { return q.items[i].Position > position })
	return q.items[first:len(q.items):len(q.items)]
}

// DropThrough drops the items up to and including a position, and returns them.
func (q *Queue) DropThrough(position uint64) []Item {
	dropped := q.items[:len(q.items)-len(q.After(position))]
	for range dropped {
		q.dropFirst()
	}
	return dropped
}

// Shrink drops the oldest items until the queue weighs no more than limit, but
// none past the given position.
func (q *Queue) Shrink(limit int, through uint64) {
	for q.weight > limit && q.items[0].Position <= through {
		q.dropFirst()
	}
}

func (q *Queue) dropFirst() {
	q.weight -= q.items[0].Weight()
	q.floor = q.items[0].Position
	if q.items = q.items[1:]; len(q.items) == 0 {
		q.items = nil // release the array, and the records in it
		q.burst, q.pushed = min(q.pushed, maxBurst), 0
	}
}

// Saved is a queue as a snapshot holds it.
type Saved struct {
	Floor uint64
	Items Items
}

// Save returns a view of the queue that later changes leave alone.
func (q *Queue) Save() Saved { return Saved{q.floor, q.After(0)} }

// Queue rebuilds the queue.
func (s Saved) Queue() Queue {
	q := Queue{floor: s.Floor}
	for _, it := range s.Items {
		q.Push(it)
	}
	return q
}
