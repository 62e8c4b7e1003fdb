package region

import (
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/feed"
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
	// Stale lets any replica answer, without a read barrier.
	Stale bool
}

// Request is a Query put to one region.
type Request struct {
	Query  Query
	Region int
	// Seen, if set, asks for departures instead of the region's own records. It
	// holds the Progress that each region of the search replied with, and nil
	// for the others.
	Seen [][]Progress
}

// Refusal says why a region gave no answer.
type Refusal uint8

// The refusals.
const (
	Retired Refusal = iota + 1 // the query's map is; the reply has a newer one
	Behind                     // this replica has yet to apply something needed
	Pruned                     // departures that were asked for are forgotten
	Dropped                    // the collection is
)

// Hit is one match. Record is "" unless records were selected.
type Hit struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Sort     record.Value
	ID       string
	Version  uint64
	Record   record.Record
}

// Key returns the hit's place in the order of its search.
func (h Hit) Key() edgeindex.Key { return edgeindex.Key{Value: h.Sort, ID: h.ID} }

// Reply answers a Request.
type Reply struct {
	Refusal  Refusal
	Current  *regions.Map // with Retired
	Hits     []Hit
	More     bool // matches follow the last hit
	Count    int
	Progress []Progress // by home
	// Touched holds the records that the region returns, for tracking demand.
	Touched []record.Record `msgpack:"-"`
}

// Search answers a request from the region's present state.
func (r *Region) Search(req *Request) Reply {
	q := &req.Query
	c := r.view(q.Collection)
	switch {
	case q.Map.Epoch() < c.Current.Epoch():
		current := c.Current
		return Reply{Refusal: Retired, Current: &current}
	case q.Map.Epoch() > slices.Min(c.Filled):
		return Reply{Refusal: Behind}
	case req.Seen != nil:
		return r.departed(q, req.Seen)
	}
	reply := Reply{Progress: make([]Progress, len(r.sources))}
	for home := range r.sources {
		reply.Progress[home] = r.sources[home].Progress
	}
	keep := r.assigned(c, q.Map)
	if q.Select == Count {
		reply.Count = c.index.Count(q.Filter.Filter, keep)
		return reply
	}
	page, more := c.index.Search(edgeindex.Query{Filter: q.Filter.Filter, Keep: keep, Order: q.Order, After: q.After, Limit: q.Limit})
	hits := make([]Hit, len(page))
	for i, rec := range page {
		hits[i], _ = q.hit(rec)
	}
	reply.Hits = Fit(hits, r.limits.Page)
	reply.More = more || len(reply.Hits) < len(page)
	if q.Select != Tally {
		reply.Touched = page[:len(reply.Hits)]
	}
	return reply
}

// departed returns the matches that left for another region of the search, and
// had not arrived when that region was read.
func (r *Region) departed(q *Query, seen [][]Progress) Reply {
	var reply Reply
	for home, src := range r.sources {
		if src.Applied < seen[r.group][home].Applied {
			return Reply{Refusal: Behind}
		}
		for to, progress := range seen {
			if progress == nil {
				continue
			}
			if src.departures[to].Floor() > progress[home].Applied {
				return Reply{Refusal: Pruned}
			}
			for _, it := range src.departures[to].After(progress[home].Applied) {
				if it.Collection != q.Collection || !slices.Contains(it.Exits, feed.Exit{Epoch: q.Map.Epoch(), To: to}) {
					continue
				}
				if hit, ok := q.hit(it.Record); ok && q.admits(hit, it.Record) {
					reply.Hits = append(reply.Hits, hit)
				}
			}
		}
	}
	return reply
}

func (q *Query) hit(rec record.Record) (Hit, bool) {
	key, ok := q.Order.Key(rec)
	hit := Hit{Sort: key.Value, ID: key.ID, Version: rec.Version()}
	if q.Select == Records {
		hit.Record = rec
	}
	return hit, ok
}

func (q *Query) admits(hit Hit, rec record.Record) bool {
	return (q.After == nil || q.Order.Compare(hit.Key(), *q.After) > 0) && (q.Filter.Filter == nil || q.Filter.Match(rec))
}

// Fit returns the first hits, ending with the one that brings them to limit bytes.
func Fit(hits []Hit, limit int) []Hit {
	for i, h := range hits {
		if limit -= len(h.Sort) + len(h.ID) + len(h.Record); limit <= 0 {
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
