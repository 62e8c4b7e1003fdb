package table

import (
	"iter"
	"runtime"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

const (
	// Batch is about how many cache misses are worth waiting for together.
	Batch     = 32
	cacheLine = 64
)

// Rows is records by number, from 0.
type Rows struct {
	pages []page
	n     int
}

// Len returns the number of rows.
func (rs *Rows) Len() int { return rs.n }

// At returns one row.
func (rs *Rows) At(row uint32) record.Record { return rs.pages[row/pageRows].at(uint8(row)) }

// All yields every row, in order.
func (rs *Rows) All() iter.Seq[record.Record] {
	return func(yield func(record.Record) bool) {
		for row := range uint32(rs.n) {
			if row%pageRows == 0 {
				rs.pages[row/pageRows].warm()
			}
			if !yield(rs.At(row)) {
				return
			}
		}
	}
}

// Fetch yields the numbered rows with their records, in the order given.
//
// In a large table each costs two cache misses, for its span and for its bytes.
// Fetch touches a batch in tight loops before it yields any, so that the
// processor waits for them all at once.
func (rs *Rows) Fetch(numbers []uint32) iter.Seq2[uint32, record.Record] {
	return func(yield func(uint32, record.Record) bool) {
		for batch := range slices.Chunk(numbers, Batch) {
			rs.warm(batch)
			for _, row := range batch {
				if !yield(row, rs.At(row)) {
					return
				}
			}
		}
	}
}

func (rs *Rows) warm(batch []uint32) {
	var spans [Batch]span
	for i, row := range batch {
		spans[i] = rs.pages[row/pageRows].spans[uint8(row)]
	}
	var sum byte
	for i, row := range batch {
		if s, p := spans[i], &rs.pages[row/pageRows]; s.size() > 0 {
			sum += p.text[s.start()] + p.text[s.start()+min(s.size(), cacheLine)-1]
		}
	}
	runtime.KeepAlive(sum) // or the compiler drops the loads
}

// Since returns what has become of each row that differs in an earlier view.
func (rs *Rows) Since(earlier *Rows) (changes []Change) {
	for first := 0; first < max(rs.n, earlier.n); first += pageRows {
		// Spans that a view holds never change.
		if i := first / pageRows; first < min(rs.n, earlier.n) && rs.pages[i].spans == earlier.pages[i].spans {
			continue
		}
		for row := uint32(first); row < uint32(first+pageRows); row++ {
			if c := (Change{row, earlier.orNone(row), rs.orNone(row)}); c.Old != c.New {
				changes = append(changes, c)
			}
		}
	}
	return changes
}

func (rs *Rows) orNone(row uint32) record.Record {
	if int(row) >= rs.n {
		return ""
	}
	return rs.At(row)
}

// grow adds an empty row, and returns its number.
func (rs *Rows) grow() uint32 {
	if rs.n%pageRows == 0 {
		rs.pages = append(rs.pages, page{spans: new([pageRows]span)})
	}
	rs.n++
	return uint32(rs.n - 1)
}

// shrink removes the last row, which is empty.
func (rs *Rows) shrink() {
	if rs.n--; rs.n%pageRows > 0 {
		return
	}
	last := len(rs.pages) - 1
	rs.pages[last] = page{}
	if rs.pages = rs.pages[:last]; last < cap(rs.pages)/4 {
		rs.pages = append([]page(nil), rs.pages...)
	}
}
