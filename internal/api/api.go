// Package api holds the documents of the HTTP interface, which the server and
// the client share, and their encodings as JSON and msgpack.
//
// The json tags name the fields in both encodings. Decoding takes two passes:
// one checks that the bytes are well formed, and the other reads them as tokens
// into a document. The second pass is the same for both encodings, so they
// share their rules, limits and messages. It is not left to the libraries,
// which repair bad UTF-8, wrap integers, let the last of two names win, and
// build a whole list before its length can be refused.
package api

import (
	"time"

	"github.com/parterre-kv/parterre/internal/record"
)

// Limits of the interface. Those on one record are in package record.
const (
	MaxRequest   = 16 << 20 // bytes of a request body
	MaxBatch     = 10_000   // operations in a batch
	MaxPage      = 10_000   // records in a page
	DefaultPage  = 1_000
	MaxGets      = 1_000            // ids in one get
	MaxSearches  = 64               // searches in one request
	SmallPage    = 64 << 10         // bytes after which the page of each of those ends early
	MaxName      = 255              // bytes of a collection's or an attribute's name
	MaxKey       = 255              // bytes of a request key
	LongestWrite = 50 * time.Second // how long a server goes on trying one write
	KeysKeptFor  = time.Minute
	MaxPageBytes = 16 << 20 // bytes after which a page ends early
	// MaxList bounds every list in a document, be it ops, records or params.
	MaxList = max(MaxBatch, MaxPage)
	// MaxTimeout is the most that a request's timeout parameter may ask for.
	MaxTimeout = 10 * time.Minute
)

// Value is an attribute's value as a document writes it: a whole number is an
// Int and a time may be a String, whatever the attribute's type.
type Value struct{ record.Value }

// Attr is one named value.
type Attr struct {
	Name  string
	Value record.Value
}

// Attrs is written as an object. Names do not repeat.
type Attrs []Attr

// Size returns the bytes of the names and values.
func (attrs Attrs) Size() (size int) {
	for _, a := range attrs {
		size += len(a.Name) + len(a.Value)
	}
	return size
}

// Collections lists the collections by name.
type Collections struct {
	Collections []string `json:"collections"`
}

// Values of Spec.Repartition.
const (
	Auto   = "auto"
	Manual = "manual"
)

// Spec declares a collection, or adds to one. What it leaves out stays as it is.
type Spec struct {
	Attributes  map[string]string `json:"attributes,omitempty"`
	Position    *Position         `json:"position,omitempty"`
	Axis        string            `json:"axis,omitempty"`
	Repartition string            `json:"repartition,omitempty"`
}

// Position names the attributes that hold latitude and longitude.
type Position struct {
	Lat string `json:"lat"`
	Lon string `json:"lon"`
}

// Collection describes a collection and its regions.
type Collection struct {
	Name        string            `json:"name"`
	Attributes  map[string]string `json:"attributes"`
	Position    *Position         `json:"position,omitempty"`
	Axis        string            `json:"axis,omitempty"`
	Repartition string            `json:"repartition"`
	Epoch       uint64            `json:"epoch"`
	// Moving is set while a repartition is under way.
	Moving  bool     `json:"moving"`
	Step    string   `json:"step,omitempty"` // of that, or of a deletion
	Regions []Region `json:"regions"`
	Uneven  *Uneven  `json:"uneven,omitempty"`
	// LastDecision is the latest repartition, if there has been one.
	LastDecision *Decision `json:"last_decision,omitempty"`
}

// Region is one group's share of a collection. Bounds is empty while the map
// has no cuts. Touches are those of the last few seconds.
type Region struct {
	Group         int                 `json:"group"`
	Bounds        map[string][2]Value `json:"bounds"`
	Records       int                 `json:"records"`
	UpdateTouches uint64              `json:"update_touches"`
	SearchTouches uint64              `json:"search_touches"`
}

// Plan asks for a repartition. Without cuts, the cluster works them out.
type Plan struct {
	Axis string  `json:"axis,omitempty"`
	Cuts []Value `json:"cuts,omitempty"`
}

// Values of Op.Op.
const (
	Put    = "put"
	Patch  = "patch"
	Delete = "delete"
)

// Op is one write. A request for a single record has only Attrs, Value and
// TTL in its body.
type Op struct {
	Op    string `json:"op,omitempty"`
	ID    string `json:"id,omitempty"`
	Attrs Attrs  `json:"attrs,omitempty"`
	// Value is the opaque value. A patch keeps the old one if this is nil, or
	// points to nil, and clears it if this points to an empty slice.
	Value *[]byte `json:"value,omitempty"`
	// TTL is a positive Go duration, such as "30s".
	TTL string `json:"ttl,omitempty"`
	// Expires, unless 0, is a restored record's expiry, in Unix milliseconds.
	Expires int64 `json:"-"`
	// IfVersion, if not 0, lets the write happen only at that version. A
	// document that spells out 0 is refused, since it meant some condition.
	IfVersion uint64 `json:"if_version,omitempty" min:"1"`
	// IfAbsent and IfPresent let it happen only if the id is free, or taken.
	IfAbsent  bool `json:"if_absent,omitempty"`
	IfPresent bool `json:"if_present,omitempty"`
}

// Batch is the body of a batch request.
type Batch struct {
	Ops []Op `json:"ops"`
}

// WriteOptions holds what a write request says outside its body.
type WriteOptions struct {
	Key    string // the Idempotency-Key header
	Stored bool   // wait=stored
	// Part, if set, makes the ops those of a larger request under Key, from this
	// number on.
	Part *int
	// Above makes every version that the write gives higher than this.
	Above uint64
}

// Result is the outcome of one Op.
type Result struct {
	ID      string   `json:"id"`
	Version uint64   `json:"version,omitempty"`
	Error   *Problem `json:"error,omitempty"`
}

// Results answers a Batch, in its order.
type Results struct {
	Results []Result `json:"results"`
}

// Record is a stored record.
type Record struct {
	ID      string     `json:"id"`
	Version uint64     `json:"version"`
	Attrs   Attrs      `json:"attrs"`
	Value   []byte     `json:"value,omitempty"`
	Expires *time.Time `json:"expires,omitempty"`
}

// Gets is the body of a request for many records.
type Gets struct {
	IDs []string `json:"ids"`
}

// Found is a Record, or its id and why there is none to show.
type Found struct {
	ID      string     `json:"id"`
	Version uint64     `json:"version,omitempty"`
	Attrs   Attrs      `json:"attrs,omitzero"`
	Value   []byte     `json:"value,omitempty"`
	Expires *time.Time `json:"expires,omitempty"`
	Error   *Problem   `json:"error,omitempty"`
}

// Found returns r as the result for its id.
func (r *Record) Found() Found { return Found{r.ID, r.Version, r.Attrs, r.Value, r.Expires, nil} }

// Record returns what was found.
func (f *Found) Record() Record { return Record{f.ID, f.Version, f.Attrs, f.Value, f.Expires} }

// Finds answers Gets, in its order.
type Finds struct {
	Results []Found `json:"results"`
}

// Values of Search.Select and Search.Consistency. The first of each is the default.
const (
	SelectRecords = "records"
	SelectIDs     = "ids"
	SelectCount   = "count"

	Strong = "strong"
	Stale  = "stale"
)

// Search is the body of a search request.
type Search struct {
	Filter      string  `json:"filter,omitempty"`
	Params      []Value `json:"params,omitempty"`
	Select      string  `json:"select,omitempty"`
	OrderBy     string  `json:"order_by,omitempty"`
	Descending  bool    `json:"descending,omitempty"`
	Near        *Point  `json:"near,omitempty"`
	Limit       *int    `json:"limit,omitempty"`
	Cursor      string  `json:"cursor,omitempty"`
	Consistency string  `json:"consistency,omitempty"`
	// Passive leaves the search out of the demand that moves the cuts.
	Passive bool `json:"passive,omitempty"`
	// Bytes, unless 0, ends the page sooner than MaxPageBytes.
	Bytes int `json:"-"`
}

// PageSize returns the most records or ids that the search may return. That is
// none for a count, or with a limit that will be refused.
func (s *Search) PageSize() int {
	switch {
	case s.Select == SelectCount:
		return 0
	case s.Limit == nil:
		return DefaultPage
	case *s.Limit < 1 || *s.Limit > MaxPage:
		return 0
	}
	return *s.Limit
}

// Point is a place on Earth, in degrees. Both coordinates are required.
type Point struct {
	Lat *float64 `json:"lat"`
	Lon *float64 `json:"lon"`
}

// Page answers a Search. Of Records, IDs and Count, only the one that was
// selected is not nil, and only that one is written, even when it is empty.
type Page struct {
	Records []Record `json:"records,omitzero"`
	IDs     []string `json:"ids,omitzero"`
	Count   *int     `json:"count,omitempty"`
	Regions []int    `json:"regions"`
	Cursor  string   `json:"cursor,omitempty"`
}

// Searches is the body of a request for several small searches.
type Searches struct {
	Searches []Search `json:"searches"`
}

// Answer is the outcome of one of them.
type Answer struct {
	Page  *Page    `json:"page,omitempty"`
	Error *Problem `json:"error,omitempty"`
}

// Answers answers Searches, in its order.
type Answers struct {
	Results []Answer `json:"results"`
}
