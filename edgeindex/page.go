package edgeindex

import "slices"

// page keeps the first few of the records offered to it, in an order.
type page struct {
	order Order
	after *Key
	size  int // how many to keep: one more than the limit, to learn whether more follow

	hits []hit // fewer than twice size, in no order
	full bool  // whether size hits are at or before last
	last Key
}

type hit struct {
	key    Key
	record Record
}

// reset empties the page, and makes room for the given number of offers.
func (p *page) reset(offers int) {
	p.hits, p.full = slices.Grow(p.hits[:0], min(offers, 2*p.size)), false
}

// passed reports whether k belongs to an earlier page.
func (p *page) passed(k Key) bool { return p.after != nil && p.order.Compare(k, *p.after) <= 0 }

// beyond reports whether k is known to belong to a later page.
func (p *page) beyond(k Key) bool { return p.full && p.order.Compare(k, p.last) > 0 }

func (p *page) offer(r Record) {
	key, ok := p.order.Key(r)
	if !ok || p.passed(key) || p.beyond(key) {
		return
	}
	p.hits = append(p.hits, hit{key, r})
	if len(p.hits) == 2*p.size || len(p.hits) == p.size && !p.full {
		p.sort()
		p.hits, p.full, p.last = p.hits[:p.size], true, p.hits[p.size-1].key
	}
}

func (p *page) sort() {
	slices.SortFunc(p.hits, func(a, b hit) int { return p.order.Compare(a.key, b.key) })
}

func (p *page) finish() (records []Record, more bool) {
	p.sort()
	records = make([]Record, min(len(p.hits), p.size-1))
	for i := range records {
		records[i] = p.hits[i].record
	}
	return records, len(p.hits) >= p.size
}
