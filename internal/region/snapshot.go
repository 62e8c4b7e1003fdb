package region

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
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
	var records [][]record.Record
	for id, c := range r.collections {
		head.Collections = append(head.Collections, savedCollection{id, c.epochs, slices.Clone(c.moves)})
		records = append(records, c.index.Records())
	}
	return func(enc *msgpack.Encoder) error {
		err := enc.Encode(&head)
		for i := 0; i < len(records) && err == nil; i++ {
			err = feed.WriteRecords(enc, records[i])
		}
		return err
	}
}

// Restore fills a new region from a snapshot. Where held returns the very same
// record, the region shares that one, as it did before the snapshot.
func (r *Region) Restore(dec *msgpack.Decoder, held func(collection uint64, id string) record.Record) error {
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
		c.epochs, c.moves = s.Epochs, s.Moves
		err := feed.ReadRecords(dec, func(rec record.Record) {
			if twin := held(s.ID, rec.ID()); twin == rec {
				rec = twin
			}
			c.index.Put(rec)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
