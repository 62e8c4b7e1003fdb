package region

import (
	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// Select says what a search wants to know of its matches.
type Select uint8

// The selections.
const (
	Records Select = iota
	IDs
	Count
	// Tally is IDs for a search that only counts them, and so touches none.
	Tally
)

// Query is a search of one collection under one map.
type Query struct {
	Collection uint64
	Map        regions.Map
	Filter     Filter
	Select     Select
	Order      edgeindex.Order
	After      *edgeindex.Key
	Limit      int
	// Bytes, unless 0, cuts a reply shorter than the region's own limit does.
	Bytes int `msgpack:",omitempty"`
	// Stale lets any replica answer, without a read barrier.
	Stale bool
	// Internal marks a look that is no demand: the cluster's own, or a passive search.
	Internal bool
}

// Request is a Query put to one region.
type Request struct {
	Query  Query
	Region int
	// Seen, if set, asks for departures instead of the region's own records. It
	// holds the Progress that each region of the search replied with, and nil
	// for the others.
	Seen []Progresses
}

// Refusal says why a region gave no answer.
type Refusal uint8

// The refusals.
const (
	Retired     Refusal = iota + 1 // the query's map is; the reply has a newer one, if the region knows it
	Behind                         // this replica has yet to apply something needed
	Pruned                         // departures that were asked for are forgotten
	Dropped                        // the collection is
	Interrupted                    // the caller asked it to stop
)

// Hit is one match. Record is "" unless records were selected.
type Hit struct {
	Sort    record.Value
	ID      string
	Version uint64
	Record  record.Record
}

// Key returns the hit's place in the order of its search.
func (h Hit) Key() edgeindex.Key { return edgeindex.Key{Value: h.Sort, ID: h.ID} }

func (h *Hit) size() int { return len(h.Sort) + len(h.ID) + len(h.Record) }

// Hits is a list of Hit as it is sent.
type Hits []Hit

// EncodeMsgpack implements msgpack.CustomEncoder.
func (hits Hits) EncodeMsgpack(enc *msgpack.Encoder) error {
	return pack.EncodeList(enc, hits, func(h *Hit, w *pack.Writer) {
		w.Text(string(h.Sort))
		w.Text(h.ID)
		w.Uint(h.Version)
		w.Text(string(h.Record))
	})
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (hits *Hits) DecodeMsgpack(dec *msgpack.Decoder) (err error) {
	*hits, err = pack.DecodeList(dec, 4, func(h *Hit, r *pack.Reader) {
		*h = Hit{record.Value(r.Text()), r.Text(), r.Uint(), record.Record(r.Text())}
	})
	return err
}

// Progress says how far a region has come in one home's feed.
type Progress struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Applied  uint64
	Moves    layout.Positions // the collection's feed.Moves, as of Applied or later
}

// Progresses holds a region's Progress by home, and is never empty. It has not
// heard from the homes past its end.
type Progresses []Progress

// Applied returns the position reached in a home's feed.
func (p Progresses) Applied(home int) uint64 {
	if home < len(p) {
		return p[home].Applied
	}
	return 0
}

// Reply answers a Request.
type Reply struct {
	Refusal  Refusal
	Current  *regions.Map // with Retired
	Hits     Hits
	More     bool // matches follow the last hit
	Count    int
	Progress Progresses
	// Touched holds the records that the region returns, for tracking demand.
	Touched []record.Record `msgpack:"-"`
}

// Fit returns the first hits, ending with the one that brings them to limit bytes.
func Fit(hits []Hit, limit int) []Hit {
	for i, h := range hits {
		if limit -= h.size(); limit <= 0 {
			return hits[:i+1]
		}
	}
	return hits
}

// Filter is a compiled filter that travels between servers as its source. The
// zero Filter matches everything.
type Filter struct{ *cql.Filter }

// EncodeMsgpack implements msgpack.CustomEncoder.
func (f Filter) EncodeMsgpack(enc *msgpack.Encoder) error {
	if f.Filter == nil {
		return enc.EncodeNil()
	}
	source := f.Source()
	return enc.Encode(&source)
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (f *Filter) DecodeMsgpack(dec *msgpack.Decoder) error {
	var source *cql.Source
	err := dec.Decode(&source)
	if err == nil && source != nil {
		f.Filter, err = source.Compile()
	}
	return err
}
