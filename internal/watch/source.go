// Package watch turns the homes' change logs into the events of watches.
//
// A [Cursor] is one watcher's place in the logs, and can get from any place to
// the present by reading them. That alone would be correct, but every watch
// would read every write. So a server has one hub for each watched collection,
// which subscribes to a tap at each home with all its watches' filters, and hands
// a change only to the watches that it concerns. The hub is a short cut and no
// more: a watch that has just begun, or whose queue has overflowed, reads the
// logs itself up to where the hub is.
//
// Regions play no part, apart from the search for a watch's first matches. A
// record that crosses a cut, or a cut that crosses a record, is no event.
package watch

import (
	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/headroom"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/tap"
)

// Source is one collection, as a cluster holds it.
type Source interface {
	// Heads returns a cut that covers every change committed before the call,
	// and whatever the fences within it follow.
	// With settled, it also waits until the regions have applied that cut.
	Heads(settled bool) (Cut, error)
	// Read returns the changes at a home, past after, that concern a filter. It
	// asks a replica that has come as far as reach, but the page may end sooner,
	// and does once it weighs bytes.
	Read(home int, after, reach uint64, f *cql.Filter, bytes int) (changelog.Page, error)
	// Poll asks a tap on a home's log. It may wait a while, if poll.Waits.
	Poll(home int, poll tap.Poll) (tap.Reply, error)
	// Search returns the first matches with ids past after, in their order.
	Search(f *cql.Filter, after string, limit int) (found []record.Record, more bool, err error)
}

// Limits bounds the watches of one server.
type Limits struct {
	Watches int // open at once
	Filters int // bytes that their filters take
	Queue   int // bytes of changes that wait for one watch
	Queues  int // and for all of them
	Readers int // watches that read logs or search at once

	FirstPage, LongestPage int // records that a listing asks for

	// Taken is the bytes of events that are on their way to watchers, and of
	// changes that listings hold back. Past it, each has LeastPiece at a time.
	Taken, LeastPiece int
}

// Standard returns the limits that servers use.
func Standard() Limits {
	return Limits{
		Watches: 1 << 16, Queue: 1 << 20, Readers: 64, FirstPage: 512, LongestPage: 8192, LeastPiece: 8 << 10,
		Filters: headroom.Budget(128<<20, 4<<20, 64), Queues: headroom.Budget(256<<20, 8<<20, 32), Taken: headroom.Budget(64<<20, 4<<20, 64),
	}
}
