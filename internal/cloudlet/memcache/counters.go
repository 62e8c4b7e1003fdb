package memcache

import (
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
)

// counter is something that this server's clients have done, whichever server had the item.
type counter int

const (
	accepted counter = iota
	rejected
	stores
	flushes
	getHits
	getMisses
	deleteHits
	deleteMisses
	incrHits
	incrMisses
	decrHits
	decrMisses
	casHits
	casMisses
	casChanged
	touchHits
	touchMisses
	storesTooLarge
	storesWithoutRoom
	bytesRead
	bytesWritten
	counterCount
)

var counterNames = [counterCount]string{
	accepted: "total_connections", rejected: "rejected_connections",
	stores: "cmd_set", flushes: "cmd_flush",
	getHits: "get_hits", getMisses: "get_misses",
	deleteHits: "delete_hits", deleteMisses: "delete_misses",
	incrHits: "incr_hits", incrMisses: "incr_misses",
	decrHits: "decr_hits", decrMisses: "decr_misses",
	casHits: "cas_hits", casMisses: "cas_misses", casChanged: "cas_badval",
	touchHits: "touch_hits", touchMisses: "touch_misses",
	storesTooLarge: "store_too_large", storesWithoutRoom: "store_no_memory",
	bytesRead: "bytes_read", bytesWritten: "bytes_written",
}

var hitAndMiss = map[items.Verb][2]counter{
	items.Delete:    {deleteHits, deleteMisses},
	items.Increment: {incrHits, incrMisses},
	items.Decrement: {decrHits, decrMisses},
	items.Swap:      {casHits, casMisses},
	items.Touch:     {touchHits, touchMisses},
}

type counters [counterCount]atomic.Uint64

func (cs *counters) add(c counter, n int) {
	if n > 0 {
		cs[c].Add(uint64(n))
	}
}

func (cs *counters) count(verb items.Verb, outcome items.Outcome) {
	switch pair, counted := hitAndMiss[verb]; {
	case outcome == items.NoRoom:
		cs.add(storesWithoutRoom, 1)
	case outcome == items.Changed:
		cs.add(casChanged, 1)
	case counted && outcome == items.Done:
		cs.add(pair[0], 1)
	case counted && outcome == items.NotFound:
		cs.add(pair[1], 1)
	}
}
