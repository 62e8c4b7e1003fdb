package region

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/table"
	"github.com/parterre-kv/parterre/regions"
)

// saved is the head of a snapshot. Each collection's records follow it.
type saved struct {
	Void        uint64
	Sources     []savedSource
	Collections []savedCollection
}

type savedSource struct {
	Applied    uint64
	Departures []feed.Saved
}

type savedCollection struct {
	ID     uint64
	Epochs epochs
	Moves  []layout.Positions
	Lent   bool // its records are the home's, and do not follow
}

func (s *saved) check() (err error) {
	if len(s.Sources) > regions.Slots || len(s.Collections) > feed.MaxCollections {
		return fmt.Errorf("it has %d feeds and %d collections", len(s.Sources), len(s.Collections))
	}
	for _, src := range s.Sources {
		for _, departures := range src.Departures {
			err = cmp.Or(err, feed.CheckItems(departures.Items))
		}
	}
	return err
}

// Snapshot captures the region, and returns a function that writes it out
// beside later commands.
func (r *Region) Snapshot() func(*msgpack.Encoder) error {
	head := saved{Void: r.void}
	for _, src := range r.sources {
		s := savedSource{Applied: src.applied}
		for to := range src.departures {
			s.Departures = append(s.Departures, src.departures[to].Save())
		}
		head.Sources = append(head.Sources, s)
	}
	var records []*table.Rows
	for id, c := range r.collections {
		head.Collections = append(head.Collections, savedCollection{id, c.epochs, slices.Clone(c.moves), c.lent})
		if !c.lent {
			records = append(records, c.records.View())
		}
	}
	return func(enc *msgpack.Encoder) error {
		err := enc.Encode(&head)
		for i := 0; i < len(records) && err == nil; i++ {
			err = feed.WriteRecords(enc, records[i])
		}
		return err
	}
}

// Restore fills a new region from a snapshot. borrowed returns the home's table
// of a collection that was lent.
func (r *Region) Restore(dec *msgpack.Decoder, borrowed func(collection uint64) *table.Table) error {
	var head saved
	if err := pack.Decode(dec, &head); err != nil {
		return err
	}
	if err := head.check(); err != nil {
		return err
	}
	r.void, r.sources = head.Void, make([]source, len(head.Sources))
	for home, s := range head.Sources {
		r.sources[home].applied = s.Applied
		for _, departures := range s.Departures {
			r.sources[home].departures = append(r.sources[home].departures, departures.Queue())
		}
	}
	for _, s := range head.Collections {
		c := r.open(s.ID)
		if c.epochs, c.moves, c.lent = s.Epochs, s.Moves, s.Lent; c.lent {
			c.use(borrowed(s.ID))
			continue
		}
		err := feed.ReadRecords(dec, c.records.Put)
		if c.records.Flush(); err != nil {
			return err
		}
	}
	return nil
}
