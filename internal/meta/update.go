package meta

import (
	"io"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
)

// Update is what a copy of the catalog lacks. Any copy can make one for an older
// copy, so news spreads without the metadata group.
type Update struct {
	Epoch, Revision   uint64
	IDs               []uint64      // of all collections
	Collections       []*Collection // those that have changed
	Cluster           *seating.Cluster
	Tokens            []Token
	Reformed, Granted uint64 // the revisions at which those two last changed
}

// Since returns the update for a copy at a revision. Since(0) is the whole catalog.
func (c *Catalog) Since(revision uint64) *Update {
	u := &Update{Epoch: c.epoch, Revision: c.revision, Reformed: c.reformed, Granted: c.granted}
	for _, col := range c.All() {
		if u.IDs = append(u.IDs, col.ID); col.Revision > revision {
			u.Collections = append(u.Collections, col)
		}
	}
	if c.reformed > revision {
		u.Cluster = c.cluster
	}
	if c.granted > revision {
		u.Tokens = c.tokens
	}
	return u
}

// With returns a copy of c that has had an update, which was made for c or for
// an older copy.
func (c *Catalog) With(u *Update) *Catalog {
	d := New(nil)
	d.epoch, d.revision, d.reformed, d.granted, d.cluster, d.tokens = u.Epoch, u.Revision, u.Reformed, u.Granted, c.cluster, c.tokens
	if u.Cluster != nil {
		d.cluster = u.Cluster
	}
	if u.Granted > c.revision {
		d.tokens = u.Tokens
	}
	changed := make(map[uint64]*Collection, len(u.Collections))
	for _, col := range u.Collections {
		if col == nil {
			continue
		}
		if changed[col.ID] = col; col.Schema == nil {
			decoded := *col
			decoded.Schema = record.NewSchema(col.Attributes, col.Lat, col.Lon)
			changed[col.ID] = &decoded
		}
	}
	for _, id := range u.IDs {
		col := changed[id]
		if col == nil {
			col = c.byID[id]
		}
		if col != nil {
			d.byName[col.Name], d.byID[id] = col, col
		}
	}
	return d
}

var snapshotFormat = pack.Format{Name: "metadata snapshot", Version: 1}

// Snapshot captures the catalog, and returns a function that writes it out.
func (c *Catalog) Snapshot() func(io.Writer) error {
	whole := c.Since(0)
	return func(w io.Writer) error {
		_, err := w.Write(pack.Marshal(snapshotFormat, whole))
		return err
	}
}

// Restore fills a new catalog from a snapshot.
func (c *Catalog) Restore(r io.Reader) error {
	data, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	whole, err := pack.Unmarshal[Update](snapshotFormat, data)
	if err == nil {
		err = whole.check()
	}
	if err == nil {
		*c = *New(nil).With(&whole)
	}
	return err
}
