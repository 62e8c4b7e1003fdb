package index

import (
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/table"
)

// Build returns a tree of all the rows, with at most leafSize entries in a
// leaf. leafSize must be at least 2.
func Build(shape Shape, rows *table.Rows, leafSize int) *Tree {
	t := &Tree{shape: shape, leafSize: leafSize}
	numbers := make([]uint32, rows.Len())
	for i := range numbers {
		numbers[i] = uint32(i)
	}
	t.root = t.build(rows, numbers, t.Root().Spans[0], 0)
	return t
}

// builder works as a radix sort does. It reads a word of each value once, cuts
// on words alone, and goes back to the records for the next word only when all
// the items at hand agree on this one.
type builder struct {
	rows    *table.Rows
	dims    []Dim // the tree's, then the id, which breaks ties
	members []string
	fill    int // the most entries in a new leaf
}

// item is an entry on its way to a leaf.
type item struct {
	words  [MaxDims + 1]word // of its values, after the prefixes
	row    uint32
	member uint32 // in builder.members
}

// prefixes holds what all the items at hand begin with, in each dimension.
type prefixes [MaxDims + 1]record.Value

// unread stands for a word that is still to be fetched from the record.
const unread word = 0xff

// build returns a subtree of the numbered rows, cutting dimension turn first.
// Of a set's members it takes those inside the given span.
func (t *Tree) build(rows *table.Rows, numbers []uint32, members Span, turn int) *node {
	b := builder{
		rows:    rows,
		dims:    append(slices.Clone(t.shape.Dims()), Dim{Kind: ID}),
		members: []string{""},
		fill:    t.leafSize - t.leafSize/8,
	}
	items := make([]item, 0, len(numbers))
	for row, r := range rows.Fetch(numbers) {
		var at point
		t.shape.locate(&at, r)
		t.shape.each(at, func(p point) {
			it := item{row: row}
			if t.shape.HasMembers() {
				if !members.holds(Key{p.values[0], p.id}) {
					return
				}
				it.member = uint32(len(b.members))
				b.members = append(b.members, string(p.values[0]))
			}
			for d := range t.shape.n {
				it.words[d] = wordOf(p.values[d])
			}
			it.words[t.shape.n] = unread
			items = append(items, it)
		})
	}
	return b.subtree(items, prefixes{}, turn)
}

// subtree cuts the dimensions in turn, passing over those in which the items
// all tie. Only when they tie in every one does it cut through ties, by id.
func (b *builder) subtree(items []item, shared prefixes, turn int) *node {
	if len(items) <= b.fill {
		return b.leaf(items, shared)
	}
	k := len(b.dims) - 1
	for i := range k {
		d := (turn + i) % k
		if pivot, ok := b.pivot(items, &shared, d); ok {
			n := partition(items, d, pivot)
			cut := Key{Value: shared[d] + pivot.least()}
			return join(d, cut, b.subtree(items[:n], shared, d+1), b.subtree(items[n:], shared, d+1))
		}
	}
	d := turn % k
	pivot, _ := b.pivot(items, &shared, k)
	n := partition(items, k, pivot)
	cut := Key{shared[d] + items[0].words[d].least(), string(shared[k] + pivot.least())}
	return join(d, cut, b.subtree(items[:n], shared, d+1), b.subtree(items[n:], shared, d+1))
}

// pivot returns a word of dimension d that about half the items are below, and
// false if they all have the same value there.
func (b *builder) pivot(items []item, shared *prefixes, d int) (word, bool) {
	if pivot, ok := sampleMedian(items, d); ok {
		return pivot, true
	}
	low, high := b.spread(items, shared, d)
	if pivot, ok := sampleMedian(items, d); ok || low == high {
		return pivot, ok
	}
	// Nearly all the items tie. Cut right beside that value, on the fuller side.
	common, next, balance := items[len(items)/2].words[d], high, 0
	for i := range items {
		if w := items[i].words[d]; w < common {
			balance--
		} else if w > common {
			balance++
			next = min(next, w)
		}
	}
	if balance < 0 {
		return common, true
	}
	return next, true
}

// sampleMedian returns the word nearest the middle of a sample that has a lower
// one before it, and false if the sample's words are all equal.
func sampleMedian(items []item, d int) (word, bool) {
	var space [255]word
	sample := space[:min(len(items), 15+len(items)/128*2, len(space))] // odd, to take in the middle item
	for i := range sample {
		sample[i] = items[(2*i+1)*len(items)/(2*len(sample))].words[d]
	}
	slices.Sort(sample)
	for below, above := len(sample)/2, len(sample)/2+1; below > 0; below, above = below-1, above+1 {
		if sample[below-1] != sample[below] {
			return sample[below], true
		}
		if above < len(sample) && sample[above-1] != sample[above] {
			return sample[above], true
		}
	}
	return 0, false
}

// spread returns the lowest and highest word of dimension d, having read on in
// the values until the words differ or the values end.
func (b *builder) spread(items []item, shared *prefixes, d int) (low, high word) {
	for {
		low, high = items[0].words[d], items[0].words[d]
		for i := range items {
			low, high = min(low, items[i].words[d]), max(high, items[i].words[d])
		}
		if low != high || low.whole() {
			return low, high
		}
		skip := len(shared[d])
		if low != unread {
			skip += wordBytes
		}
		shared[d] = b.read(items, d, skip)
	}
}

// read fetches the words of dimension d that follow the first skip bytes, which
// the items share, or a longer prefix if those words would tell nothing. It
// returns the prefix.
func (b *builder) read(items []item, d, skip int) record.Value {
	numbers := make([]uint32, len(items))
	for i := range items {
		numbers[i] = items[i].row
	}
	first := b.dims[d].of(b.rows.At(items[0].row), b.members[items[0].member])
	i, common := 0, len(first)
	for _, r := range b.rows.Fetch(numbers) {
		v := b.dims[d].of(r, b.members[items[i].member])
		items[i].words[d] = wordOf(v[skip:])
		if common > skip && (len(v) < common || v[skip:common] != first[skip:common]) {
			common = skip + sharedBytes(v[skip:], first[skip:common])
		}
		i++
	}
	if common > skip+2*wordBytes {
		return b.read(items, d, common)
	}
	return record.Value(strings.Clone(string(first[:skip]))) // so as not to keep the record alive
}

func sharedBytes(a, b record.Value) (n int) {
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

// partition moves the items that are below pivot in dimension d to the front,
// and returns their number. It swaps even when it need not: a branch here would
// be mispredicted half the time, which costs more.
func partition(items []item, d int, pivot word) (below int) {
	for i := range items {
		it := items[i]
		items[i], items[below] = items[below], it
		step := 0
		if it.words[d] < pivot {
			step = 1
		}
		below += step
	}
	return below
}

func (b *builder) leaf(items []item, shared prefixes) *node {
	n := &node{entries: withRoom(len(items))[:len(items)], scales: make([]scale, len(b.dims)-1)}
	if len(items) == 0 {
		return n
	}
	for d := range n.scales {
		low, high := b.spread(items, &shared, d)
		n.scales[d] = fitScale(shared[d], low, high)
		for i := range items {
			n.entries[i].row = items[i].row
			n.entries[i].code |= n.scales[d].wordLevel(items[i].words[d]) << (8 * d)
		}
	}
	return n
}
