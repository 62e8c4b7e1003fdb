package edgeindex

import (
	"math/bits"
	"slices"
	"sync"
)

// page keeps the first few of the records offered to it, in an order.
type page struct {
	order Order
	after *Key
	size  int // how many to keep: one more than the limit, to learn whether more follow

	hits []hit // fewer than twice size, in no order
	full bool  // whether size hits are at or before last
	last Key

	ranks []uint64 // room for ranking
}

// pages keeps the room of small pages, which is most of what a search allocates.
var pages = sync.Pool{New: func() any { return new(page) }}

const maxPooledHits = 4096

func newPage(order Order, after *Key, size int) *page {
	p := pages.Get().(*page)
	p.order, p.after, p.size = order, after, size
	return p
}

func (p *page) release() {
	if cap(p.hits) <= maxPooledHits {
		clear(p.hits)
		*p = page{hits: p.hits[:0], ranks: p.ranks}
		pages.Put(p)
	}
}

type hit struct {
	key    Key
	record Record
}

// reset empties the page, and makes room for the given number of offers.
func (p *page) reset(offers int) {
	clear(p.hits)
	p.hits, p.full = slices.Grow(p.hits[:0], min(offers, 2*p.size)), false
}

// passed reports whether k belongs to an earlier page.
func (p *page) passed(k Key) bool { return p.after != nil && p.order.Compare(k, *p.after) <= 0 }

// beyond reports whether k is known to belong to a later page.
func (p *page) beyond(k Key) bool { return p.full && p.order.Compare(k, p.last) > 0 }

func (p *page) offer(r Record) {
	if p.order.By == SortID && p.after == nil && !p.full { // as in most narrow searches
		p.hits = append(p.hits, hit{})
		h := &p.hits[len(p.hits)-1]
		h.key.ID, h.record = r.ID(), r
	} else if key, ok := p.order.Key(r); ok && !p.passed(key) && !p.beyond(key) {
		p.hits = append(p.hits, hit{key, r})
	}
	if len(p.hits) == 2*p.size || len(p.hits) == p.size && !p.full {
		kept := make([]hit, p.size, 2*p.size)
		for i, place := range p.ranking()[:p.size] {
			kept[i] = p.hits[place]
		}
		p.hits, p.full, p.last = kept, true, kept[p.size-1].key
	}
}

func (p *page) finish() (records []Record, more bool) {
	records = make([]Record, min(len(p.hits), p.size-1))
	for i, place := range p.ranking()[:len(records)] {
		records[i] = p.hits[place].record
	}
	return records, len(p.hits) >= p.size
}

// ranking returns the places of the hits, in order.
//
// Sorting is much of a narrow search, and numbers sort several times faster
// than keys. So it sorts numbers that have the first telling bytes of a key in
// their high bits and its place in the rest, and compares keys only where those
// bytes tie.
func (p *page) ranking() []uint64 {
	p.ranks = slices.Grow(p.ranks[:0], len(p.hits))
	ranks, skip := p.ranks[:len(p.hits)], p.sharedBytes()
	placeBits := uint64(1)<<bits.Len(uint(len(ranks))) - 1
	for i := range p.hits {
		var rank uint64
		lead := p.order.lead(p.hits[i].key)[skip:]
		for j := range min(len(lead), 8) {
			rank |= uint64(lead[j]) << (56 - 8*j)
		}
		if p.order.falls() {
			rank = ^rank
		}
		ranks[i] = rank&^placeBits | uint64(i)
	}
	slices.Sort(ranks)
	for rest := ranks; len(rest) > 0; {
		head, n := rest[0]&^placeBits, 0
		for ; n < len(rest) && rest[n]&^placeBits == head; n++ {
			rest[n] &= placeBits
		}
		if n > 1 {
			slices.SortFunc(rest[:n], func(a, b uint64) int { return p.order.Compare(p.hits[a].key, p.hits[b].key) })
		}
		rest = rest[n:]
	}
	return ranks
}

// sharedBytes returns the length of the prefix that the leads of all hits share.
func (p *page) sharedBytes() int {
	if len(p.hits) == 0 {
		return 0
	}
	shared := p.order.lead(p.hits[0].key)
	for i := range p.hits {
		lead, n := p.order.lead(p.hits[i].key), 0
		for n < len(shared) && n < len(lead) && lead[n] == shared[n] {
			n++
		}
		shared = shared[:n]
	}
	return len(shared)
}
