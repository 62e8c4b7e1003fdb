package raftstore

import (
	"slices"

	"github.com/hashicorp/raft"
)

const (
	// entryOverhead is about what an entry takes beyond its data, on disk and in memory.
	entryOverhead = 128
	// cacheBytes must cover the journal, whose entries are read from nowhere else.
	cacheBytes = 4 * journalBytes
)

// logIndex is what memory knows of the log: the size of every entry, and the
// newest entries themselves, which the leader reads once for each follower.
type logIndex struct {
	first  uint64     // the oldest entry; of an empty log, meaningless
	start  int64      // a running total of bytes, before the oldest entry
	ends   []int64    // and after each entry
	recent []raft.Log // a suffix of the log, of at most cacheBytes

	terms   []termStart // of the entries, one for each run
	changes []change    // the configuration entries
}

type termStart struct{ index, term uint64 }

type change struct {
	index   uint64
	members raft.Configuration
}

// last returns the term and index of the newest entry, or zeros.
func (x *logIndex) last() (term, index uint64) {
	if len(x.ends) == 0 {
		return 0, 0
	}
	return x.terms[len(x.terms)-1].term, x.next() - 1
}

// next returns the index after the newest entry.
func (x *logIndex) next() uint64 { return x.first + uint64(len(x.ends)) }

func (x *logIndex) has(index uint64) bool { return x.first <= index && index < x.next() }

// through returns the running total after the given entry.
func (x *logIndex) through(index uint64) int64 {
	if len(x.ends) == 0 || index < x.first {
		return x.start
	}
	return x.ends[min(index, x.next()-1)-x.first]
}

// oldestWithin returns the entry that begins the longest run that ends at
// last and takes at most size bytes. The run always includes last.
func (x *logIndex) oldestWithin(size int64, last uint64) uint64 {
	from := x.through(last) - size
	if from <= x.start {
		return x.first
	}
	before, _ := slices.BinarySearch(x.ends, from)
	return min(x.first+uint64(before)+1, last)
}

func (x *logIndex) add(entry *raft.Log) {
	if len(x.ends) == 0 {
		x.first = entry.Index
	}
	if term, index := x.last(); index == 0 || term != entry.Term {
		x.terms = append(x.terms, termStart{entry.Index, entry.Term})
	}
	if entry.Type == raft.LogConfiguration {
		x.changes = append(x.changes, change{entry.Index, raft.DecodeConfiguration(entry.Data)})
	}
	end := x.through(entry.Index-1) + int64(len(entry.Data)) + entryOverhead
	x.ends = append(x.ends, end)
	x.recent = append(x.recent, *entry)
	for len(x.recent) > 0 && end-x.through(x.recent[0].Index-1) > cacheBytes {
		x.evict()
	}
}

func (x *logIndex) evict() {
	x.recent[0] = raft.Log{}
	x.recent = x.recent[1:]
}

func (x *logIndex) cached(index uint64) (raft.Log, bool) {
	if len(x.recent) == 0 || index < x.recent[0].Index || index >= x.next() {
		return raft.Log{}, false
	}
	return x.recent[index-x.recent[0].Index], true
}

// dropBefore forgets the entries older than index.
func (x *logIndex) dropBefore(index uint64) {
	if index = min(index, x.next()); index <= x.first {
		return
	}
	x.start = x.through(index - 1)
	x.ends = x.ends[index-x.first:]
	x.first = index
	x.changes = slices.DeleteFunc(x.changes, func(c change) bool { return c.index < index })
	for len(x.terms) > 1 && x.terms[1].index <= index {
		x.terms = x.terms[1:]
	}
	for len(x.recent) > 0 && x.recent[0].Index < index {
		x.evict()
	}
}

// dropFrom forgets the entry at index and all newer ones.
func (x *logIndex) dropFrom(index uint64) {
	index = min(max(index, x.first), x.next())
	x.ends = x.ends[:index-x.first]
	x.changes = slices.DeleteFunc(x.changes, func(c change) bool { return c.index >= index })
	x.terms = slices.DeleteFunc(x.terms, func(t termStart) bool { return t.index >= index })
	x.recent = slices.DeleteFunc(x.recent, func(entry raft.Log) bool { return entry.Index >= index })
}
