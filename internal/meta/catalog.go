// Package meta is the state machine of the metadata group: the servers and their
// groups, the collections with their schemas and maps, the access tokens, and how
// far each repartition or regrouping has come.
//
// It is deterministic and does no I/O. Apply and Restore run alone; the other
// methods may run beside each other.
package meta

import (
	"cmp"
	"maps"
	"slices"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/regions"
)

// MaxCollections is how many collections a cluster may have.
const MaxCollections = 1024

// Phase is what remains to be done to a collection. The numbers are stored.
type Phase uint8

// A repartition goes from Steady through the next three phases and back.
const (
	Steady   Phase = iota
	Filling        // homes copy records to their regions under Next
	Retiring       // Next has become Map; regions learn to refuse the old one
	Sweeping       // homes remove what only the old map needed
	Dropping       // groups forget the collection, and then the catalog does
)

func (p Phase) String() string {
	return [...]string{"", "filling", "retiring", "sweeping", "dropping"}[min(p, Dropping)]
}

// Collection is one state of one collection. The catalog replaces it rather
// than change it, so it may be kept and read without a lock.
type Collection struct {
	ID         uint64 // see layout.Collection
	Revision   uint64 // of the catalog, when this state was made
	Name       string
	Attributes []record.Attribute
	Lat, Lon   string // as declared, or ""
	AxisName   string // as declared, or ""
	Manual     bool
	Map, Next  regions.Map
	Phase      Phase
	Groups     int        // that take part in the repartition under way
	Decisions  []Decision // the latest, oldest first
	// Repartitions and RecordsMoved count those that are forgotten too.
	Repartitions, RecordsMoved uint64

	Schema *record.Schema `msgpack:"-"`
}

// Axis returns the attribute on which the next cuts are to lie: the declared
// one, else today's, else the likeliest to be searched by.
func (c *Collection) Axis() (record.Attr, bool) {
	if c.AxisName != "" {
		axis, t, _ := c.Schema.Lookup(c.AxisName)
		return axis, t.Ordered()
	}
	if axis, ok := c.Map.Axis(); ok {
		return record.Attr(axis), true
	}
	if position, ok := c.Schema.Position(); ok {
		return position.Lat, true
	}
	for _, fits := range []func(record.Type) bool{record.Type.Numeric, record.Type.Ordered} {
		if i := slices.IndexFunc(c.Attributes, func(a record.Attribute) bool { return fits(a.Type) }); i >= 0 {
			return record.Attr(i), true
		}
	}
	return 0, false
}

// Catalog is the state of the metadata group, or a copy of it.
type Catalog struct {
	epoch    uint64 // the last one issued; they never repeat
	revision uint64
	byName   map[string]*Collection
	byID     map[uint64]*Collection
	tokens   []Token
	cluster  *seating.Cluster
	// reformed and granted are the revisions at which cluster and tokens last changed.
	reformed, granted uint64
}

// New returns the first catalog of a cluster. With nil it returns an empty one,
// which takes no command before Seed.
func New(cluster *seating.Cluster) *Catalog {
	c := &Catalog{cluster: cluster, byName: make(map[string]*Collection), byID: make(map[uint64]*Collection)}
	if cluster != nil {
		c.revision, c.reformed = 1, 1
	}
	return c
}

// Revision counts the commands applied, and so tells the newer of two copies.
func (c *Catalog) Revision() uint64 { return c.revision }

// Named returns the collection with the given name, or nil.
func (c *Catalog) Named(name string) *Collection { return c.byName[name] }

// Numbered returns the collection with the given id, or nil.
func (c *Catalog) Numbered(id uint64) *Collection { return c.byID[id] }

// All returns the collections in the order of their ids.
func (c *Catalog) All() []*Collection {
	return slices.SortedFunc(maps.Values(c.byID), func(a, b *Collection) int { return cmp.Compare(a.ID, b.ID) })
}

func (c *Catalog) store(col *Collection) {
	col.Revision = c.revision
	c.byName[col.Name], c.byID[col.ID] = col, col
}
