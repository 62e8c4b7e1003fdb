// Package meta is the state machine of the metadata group: the collections,
// their schemas and maps, and how far each repartition has come.
//
// It is deterministic and does no I/O. Apply and Restore run alone; the other
// methods may run beside each other.
package meta

import (
	"cmp"
	"io"
	"maps"
	"slices"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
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

// Collection is one state of one collection. The catalog replaces it rather
// than change it, so it may be kept and read without a lock.
type Collection struct {
	ID         uint64 // also its first epoch
	Name       string
	Attributes []record.Attribute
	Lat, Lon   string // as declared, or ""
	AxisName   string // as declared, or ""
	Manual     bool
	Map, Next  regions.Map
	Phase      Phase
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

// Catalog holds every collection of a cluster.
type Catalog struct {
	groups   int
	epoch    uint64 // the last one issued; they never repeat
	revision uint64
	byName   map[string]*Collection
	byID     map[uint64]*Collection
	tokens   []Token
}

// New returns the empty catalog of a cluster of k groups.
func New(k int) *Catalog {
	return &Catalog{groups: k, byName: make(map[string]*Collection), byID: make(map[uint64]*Collection)}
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
	c.byName[col.Name], c.byID[col.ID] = col, col
}

var snapshotFormat = pack.Format{Name: "metadata snapshot", Version: 1}

type saved struct {
	Epoch, Revision uint64
	Collections     []*Collection
	Tokens          []Token
}

// Snapshot captures the catalog, and returns a function that writes it out.
func (c *Catalog) Snapshot() func(io.Writer) error {
	s := saved{c.epoch, c.revision, c.All(), c.tokens}
	return func(w io.Writer) error {
		_, err := w.Write(pack.Marshal(snapshotFormat, &s))
		return err
	}
}

// Restore fills a new catalog from a snapshot.
func (c *Catalog) Restore(r io.Reader) error {
	data, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	s, err := pack.Unmarshal[saved](snapshotFormat, data)
	if err != nil {
		return err
	}
	c.epoch, c.revision, c.tokens = s.Epoch, s.Revision, s.Tokens
	for _, col := range s.Collections {
		col.Schema = record.NewSchema(col.Attributes, col.Lat, col.Lon)
		c.store(col)
	}
	return nil
}
