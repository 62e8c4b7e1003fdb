package index

import (
	"iter"
	"runtime"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
)

const (
	cacheLine      = 64
	entriesPerLine = cacheLine / 8
	batchSize      = 32
)

// Fetch yields the numbered rows with their records, in the order given.
//
// In a large collection each costs two cache misses, one for the row and one
// for the record. Fetch touches a batch in tight loops before it yields any, so
// that the processor waits for them all at once.
func Fetch(rows []record.Record, numbers []uint32) iter.Seq2[uint32, record.Record] {
	return func(yield func(uint32, record.Record) bool) {
		var records [batchSize]record.Record
		for batch := range slices.Chunk(numbers, batchSize) {
			for i, row := range batch {
				records[i] = rows[row]
			}
			touch(records[:len(batch)])
			for i, row := range batch {
				if !yield(row, records[i]) {
					return
				}
			}
		}
	}
}

// Scan yields all the records, touching them in batches as Fetch does.
func Scan(rows []record.Record) iter.Seq[record.Record] {
	return func(yield func(record.Record) bool) {
		for batch := range slices.Chunk(rows, batchSize) {
			touch(batch)
			for _, r := range batch {
				if !yield(r) {
					return
				}
			}
		}
	}
}

func touch(records []record.Record) {
	var sum byte
	for _, r := range records {
		sum += r[0] + r[min(len(r), cacheLine)-1]
	}
	runtime.KeepAlive(sum) // or the compiler drops the loads
}
