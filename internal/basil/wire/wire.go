// Package wire is the protocol between a Basil device and the edge.
//
// A device opens a WebSocket at [Path], and both ends multiplex streams over it.
// That is the only connection between them: the edge never dials a device.
//
//	edge   → device   Challenge
//	device → edge     Hello, signed
//	edge   → device   Welcome
//
// After that, either end may open a stream. A device's stream starts with a
// signed [Request], and is answered with [Reply] messages. The edge's stream
// starts with an [Order]. Closing a stream cancels what it asked for.
package wire

import (
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// Path is the route that devices connect to.
const Path = "/v1/basil"

// version is that of the protocol, and of the tickets.
const version = 2

// Limits of the protocol.
const (
	MaxKey         = 255  // bytes of a key
	MaxKeys        = 64   // keys in one request
	MaxInline      = 256  // bytes of an object that travels inside its metadata
	MaxDescription = 1024 // bytes
	MaxAttrs       = 32   // of the application, on one object
	MaxSize        = 1 << 40
	MaxPage        = 1000 // objects in a reply, and ids in a request
	MaxHolders     = 8    // of one object
	// MaxCalls bounds a device's requests in flight. Subscriptions, relays and
	// reads last, and have MaxLasting to themselves. Past either comes api.Overloaded.
	MaxCalls   = 32
	MaxLasting = 96
)

// The attributes that every object has. An application may filter on them, and
// may not use their names for its own.
const (
	AttrKeys        = "keys"        // set
	AttrOwner       = "owner"       // string
	AttrPublished   = "published"   // time of the first put, by the edge's clock
	AttrChanged     = "changed"     // time at which the keys last changed
	AttrSize        = "size"        // int
	AttrDescription = "description" // string
	AttrLat         = "lat"         // float
	AttrLon         = "lon"         // float
)

// Point is a place on Earth, in degrees.
type Point struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// Challenge opens a connection. Every signature on it covers the nonce.
type Challenge struct {
	Version int    `json:"version"`
	Nonce   []byte `json:"nonce"`
}

// Hello says who a device is.
type Hello struct {
	Device    DeviceID `json:"device"`
	Namespace string   `json:"namespace"`
	Position  *Point   `json:"position,omitempty"`
	// Guest is set by a device that takes no Order. It is not counted as online,
	// and any number of guests may share an identity with one that is.
	Guest bool `json:"guest,omitempty"`
	// Port is where other devices may reach it, on the address that it has
	// connected from. With 0 it serves only through the edge.
	Port int `json:"port,omitempty"`
	// Pair is set by another cluster, which names no namespace, and asks only
	// for Bulletins.
	Pair bool `json:"pair,omitempty"`
}

// Welcome answers a Hello, once the device is listed as online.
type Welcome struct {
	Problem *api.Problem `json:"problem,omitempty"`
	// Cluster tells the cluster from those of other venues.
	Cluster string `json:"cluster,omitempty"`
	// TicketKey is the Ed25519 key that checks tickets.
	TicketKey []byte `json:"ticket_key,omitempty"`
	// Now is the edge's clock, by which tickets expire.
	Now time.Time `json:"now,omitzero"`
	// Servers lists addresses of the cluster, for when this one fails.
	Servers []string `json:"servers,omitempty"`
}

// Object is the metadata of an object.
type Object struct {
	ID          ObjectID  `json:"id"`
	Owner       DeviceID  `json:"owner"`
	Keys        []string  `json:"keys"`
	Published   time.Time `json:"published"`
	Size        int64     `json:"size"`
	Description string    `json:"description,omitempty"`
	Position    *Point    `json:"position,omitempty"`
	// Attrs are the application's.
	Attrs api.Attrs `json:"attrs,omitempty"`
	// Inline is the whole object if Size is at most MaxInline. It then has no holders.
	Inline []byte `json:"inline,omitempty"`
	// Cached is set while the edge has the bytes of an object that is not inline.
	Cached bool `json:"cached,omitempty"`
	// Venue names the paired cluster that the object belongs to, unless it is this one's.
	Venue string `json:"venue,omitempty"`
}

// Order is what the edge asks of a device. One field is set.
type Order struct {
	// Keep asks it to fetch a copy, unless it has one, and not to evict it. The
	// answer is Kept, once the copy is on disk.
	Keep *Keep `json:"keep,omitempty"`
	// Review asks it to send a Hold for this object if it has it, and to act on
	// the answer. The order itself has none.
	Review ObjectID `json:"review,omitempty"`
	// Serve says that another device is at the far end of the rest of the stream.
	Serve bool `json:"serve,omitempty"`
}

// Keep names the object of an Order.
type Keep struct {
	ID   ObjectID `json:"id"`
	Size int64    `json:"size"`
}

// Kept answers a Keep.
type Kept struct {
	// Failure is empty if the device now has the copy.
	Failure string `json:"failure,omitempty"`
	// Full is set if the failure is for lack of room.
	Full bool `json:"full,omitempty"`
}
