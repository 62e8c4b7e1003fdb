package wire

import (
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// Request is what a device asks of the edge. One field is set. Each may be
// repeated safely, though a repeated Unlink or Remove finds nothing to do.
type Request struct {
	Put     *Put     `json:"put,omitempty"`
	Link    *Link    `json:"link,omitempty"`
	Unlink  *Link    `json:"unlink,omitempty"`
	Remove  *Remove  `json:"remove,omitempty"`
	Delete  *Delete  `json:"delete,omitempty"`
	Find    *Find    `json:"find,omitempty"`
	Keys    *Keys    `json:"keys,omitempty"`
	Follow  *Follow  `json:"follow,omitempty"`
	Declare *Declare `json:"declare,omitempty"`
	Move    *Move    `json:"move,omitempty"`

	// Locate is answered with the Object and its Holders.
	Locate ObjectID `json:"locate,omitempty"`
	Fetch  *Fetch   `json:"fetch,omitempty"`
	Read   *Read    `json:"read,omitempty"`
	// Hold says that the device has these objects and will serve them. It is
	// answered with a Standing for each.
	Hold []ObjectID `json:"hold,omitempty"`
	// Release says that it no longer has them.
	Release []ObjectID `json:"release,omitempty"`
	// Relay is answered with an empty Reply, after which the stream leads to
	// that device, as a connection to its port would.
	Relay DeviceID `json:"relay,omitempty"`
	// Bulletins is answered with an empty Reply, and then with Bulletin messages.
	Bulletins bool `json:"bulletins,omitempty"`
}

// Reply has a Problem, or the fields that answer its request. The codes to
// expect include api.NotFound, api.Forbidden, api.BadFilter and api.OverLimit.
// After api.Unavailable or api.Overloaded, ask again.
type Reply struct {
	Problem *api.Problem `json:"problem,omitempty"`

	Object    *Object    `json:"object,omitempty"`
	Collected bool       `json:"collected,omitempty"` // Object has no key left, and is gone
	Objects   []Object   `json:"objects,omitempty"`
	Keys      []string   `json:"keys,omitempty"`
	Venues    [][]string `json:"venues,omitempty"` // of each key; "" is this one
	Wait      bool       `json:"wait,omitempty"`
	Failure   string     `json:"failure,omitempty"`
	Cursor    string     `json:"cursor,omitempty"` // present only when more follows
	Holders   []Holder   `json:"holders,omitempty"`
	Ticket    []byte     `json:"ticket,omitempty"`
	Standings []Standing `json:"standings,omitempty"`
	Removed   []Removal  `json:"removed,omitempty"`
	Place     *Place     `json:"place,omitempty"`
	Live      bool       `json:"live,omitempty"`
	Ended     bool       `json:"ended,omitempty"`
}

// Fetch asks where to download an object. It is answered with the Object, and
// unless that is inline or Cached with some of its Holders and a Ticket. A reply
// with Wait has neither: the edge is pulling the object, and is to be asked again.
// Nor has one with Failure, which says why the object's venue cannot give it now.
type Fetch struct {
	ID ObjectID `json:"id"`
	// Copy is set if the edge has ordered it, so that it does not count as demand.
	Copy bool `json:"copy,omitempty"`
	// Failed says that the last answer led nowhere, and asks for every holder.
	Failed bool `json:"failed,omitempty"`
	// Pair is set by another cluster, which can use only the edge's own bytes.
	Pair bool `json:"pair,omitempty"`
}

// Read is answered with an empty Reply, and then with the bytes of a Cached
// object from an offset on. They end early if it stops being so.
type Read struct {
	ID     ObjectID `json:"id"`
	Offset int64    `json:"offset,omitempty"`
}

// Put publishes an object that the device holds, and is answered with the
// Object. If the namespace has those bytes already, it only links them.
type Put struct {
	ID          ObjectID  `json:"id"`
	Size        int64     `json:"size"`
	Keys        []string  `json:"keys"`
	Description string    `json:"description,omitempty"`
	Position    *Point    `json:"position,omitempty"` // the device's, if nil
	Attrs       api.Attrs `json:"attrs,omitempty"`
	Inline      []byte    `json:"inline,omitempty"` // required if Size is at most MaxInline
	// Proof settles a Conflict, and displaces what was published with a false size or
	// at another venue. It shows the edge up to 63 of the bytes, so it is sent only then.
	Proof SizeProof `json:"proof,omitempty"`
}

// Link adds an object to keys, or takes it from them, in one step. It is answered
// with the Object. An unlink passes over keys that are not the device's to
// take, and fails only if it can take none.
type Link struct {
	ID   ObjectID `json:"id"`
	Keys []string `json:"keys"`
}

// Remove takes back the owner's own links, or everyone's. It is answered with
// the Object.
type Remove struct {
	ID      ObjectID `json:"id"`
	FromAll bool     `json:"from_all,omitempty"`
}

// Delete takes the device's own objects from a key, or from all their keys. It
// is answered with those Removed, and is to be repeated while that is not empty.
type Delete struct {
	Key     string `json:"key"`
	FromAll bool   `json:"from_all,omitempty"`
}

// Removal is one object that a Delete has touched.
type Removal struct {
	ID        ObjectID `json:"id"`
	Collected bool     `json:"collected,omitempty"`
}

// Filter is CQL2 text over an object's attributes. Blank, it matches all.
type Filter struct {
	Text   string      `json:"text,omitempty"`
	Params []api.Value `json:"params,omitempty"`
}

// Values of Find.Order.
const (
	Oldest = ""
	Newest = "newest"
	Random = "random" // has no Cursor
)

// Find is answered with a page of Objects.
type Find struct {
	Filter Filter `json:"filter"`
	Order  string `json:"order,omitempty"`
	Limit  int    `json:"limit"` // 1 to MaxPage; a page may end early
	Cursor string `json:"cursor,omitempty"`
}

// Keys is answered with the sorted Keys that have an object. If there is a
// Cursor, it is the After of the next request.
type Keys struct {
	Prefix string `json:"prefix,omitempty"`
	After  string `json:"after,omitempty"`
	// Venues asks for those of each key.
	Venues bool `json:"venues,omitempty"`
}

// Follow is answered with a stream of replies, each with a Place and with the
// Objects that have come to match since the last. A reply with Live follows all
// that the device had missed; the first of a new subscription is one. A reply
// with Ended or a Problem is the last.
//
// When history has been lost, objects may be told again.
type Follow struct {
	Filter Filter `json:"filter"`
	// From and Until, unless zero, bound when an object comes to match.
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Place is that of the last reply that the device has dealt with.
	Place *Place `json:"place,omitempty"`
}

// Place is how far a subscription has come.
type Place struct {
	Token string    `json:"token"`
	Began time.Time `json:"began"`
}

// Declare gives types to attributes, so that filters may name them before any
// object has them.
type Declare struct {
	Attributes map[string]string `json:"attributes"`
}

// Move tells the device's new position, or that it has none.
type Move struct {
	Position *Point `json:"position,omitempty"`
}

// Holder is an online device that has an object. They come nearest first, and
// never include the device that asks.
type Holder struct {
	Device DeviceID `json:"device"`
	// Addr is empty if it can be reached only through the edge.
	Addr string `json:"addr,omitempty"`
}

// Standing is what the edge makes of a device's copy.
type Standing uint8

// The standings.
const (
	// Gone: the namespace has no such object.
	Gone Standing = iota
	// Spare: nothing counts on this copy, so it may be evicted.
	Spare
	// Needed: the device has linked the object, or was asked to keep it.
	Needed
	// Owned: the object is the device's own.
	Owned
)
