package wire

import "time"

// What one namespace shares with a paired cluster.
const (
	MaxShared       = 1024   // objects: those that were last found popular
	MaxSharedInline = 1024   // objects besides: those whose keys last changed
	MaxSharedKeys   = 16_384 // keys: the first in order
)

// Bulletin is one message of the stream that answers a Bulletins request. Each
// has either a Roster, or part of a change to one namespace.
type Bulletin struct {
	// Roster comes first, and again whenever it changes.
	Roster *Roster `json:"roster,omitempty"`

	Namespace string `json:"namespace,omitempty"`
	// One of these is set. The first change to each starts from nothing.
	Objects *Change[Offer]  `json:"objects,omitempty"`
	Keys    *Change[string] `json:"keys,omitempty"`
}

// Roster says which cluster speaks, and which of its namespaces the token reaches.
type Roster struct {
	Cluster    string   `json:"cluster"`
	Namespaces []string `json:"namespaces,omitempty"`
}

// Change is a page of the difference between two states of a list.
type Change[T any] struct {
	// Gone has the ids of objects, or keys. All of them come before any Set.
	Gone []string `json:"gone,omitempty"`
	Set  []T      `json:"set,omitempty"`
	// Last is set on the page after which the list is whole.
	Last bool `json:"last,omitempty"`
}

// Offer is a popular or an inline object of the cluster's own. It never passes on another's.
type Offer struct {
	Object Object `json:"object"`
	// Popular is when a crowd last had it pulled, or zero.
	Popular time.Time `json:"popular"`
}
