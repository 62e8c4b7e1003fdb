// Package csvimport loads a CSV file with a header into a collection.
//
// It reads the file twice. The first pass checks every row, settles each
// column's type and picks the row that stands for each id; the second writes
// those rows. So a fault on the last line is found before anything is written,
// batches need no order among themselves, and memory follows the number of ids
// and not the size of the file.
package csvimport

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

// Options says how rows become records.
type Options struct {
	// ID names the columns that make up the id. Without any, it is the column
	// named id, or else the row's number.
	ID []string
	// Time names the column that says which row of an id is the newest. Without
	// it, the last row is kept.
	Time string
	// Progress, if not nil, is called after each batch, by one goroutine at a time.
	Progress func(written, total int)
}

// Summary accounts for every row: Rows is Written plus Superseded.
type Summary struct {
	Rows       int `json:"rows"`
	Written    int `json:"written"`
	Superseded int `json:"superseded"`
	// Blank counts the rows of empty cells, which are not among Rows.
	Blank int `json:"blank"`
	// ID names the columns that gave the ids. It is empty for row numbers.
	ID      []string `json:"id,omitempty"`
	Columns []Column `json:"columns"`
}

// Column is one column of the file, and so one attribute.
type Column struct {
	Name string `json:"name"`
	// Type is empty for a new column in which every cell is.
	Type client.Type `json:"type,omitempty"`
	// Note points at the cell that made text of a column that seems meant for
	// numbers, times or bools.
	Note string `json:"note,omitempty"`
}

// Import writes the rows of in to a collection, which it creates if need be. It
// replaces the records that have the same ids, and leaves the collection's
// settings and the types of its attributes as they are.
//
// A fault in the file is an [*InputError]. An error that comes after writing
// began says how many records were written.
func Import(ctx context.Context, to *client.Collection, in io.Reader, opts Options) (Summary, error) {
	existing, err := to.Describe(ctx)
	if err != nil && !errors.Is(err, client.ErrCollectionNotFound) {
		return Summary{}, err
	}
	declared, err := cell.Types(existing)
	if err != nil {
		return Summary{}, err
	}
	src, err := openSource(ctx, in)
	if err != nil {
		return Summary{}, err
	}
	defer src.close()

	p, err := prepare(ctx, src, declared, opts)
	if err != nil {
		return Summary{}, err
	}
	added := map[string]client.Type{}
	for _, c := range p.summary.Columns {
		if c.Type != "" && declared[c.Name] == record.Missing {
			added[c.Name] = c.Type
		}
	}
	if _, err := to.Declare(ctx, client.Spec{Attributes: added}); err != nil {
		return Summary{}, fmt.Errorf("declaring the attributes: %w", err)
	}
	p.summary.Written, err = upload(ctx, to, src, p, opts.Progress)
	if err != nil {
		err = fmt.Errorf("stopped with at least %d of %d records written (it is safe to import again): %w", p.summary.Written, p.total(), err)
	}
	return p.summary, err
}

// prepare finds every fault that can be found without writing.
func prepare(ctx context.Context, src *source, declared map[string]record.Type, opts Options) (plan, error) {
	p, err := survey(ctx, src, declared, opts)
	if err == nil && p.nearLimit {
		err = src.reread(func(r io.Reader) error {
			return p.records(ctx, r, func(record.Record, int) error { return nil })
		})
	}
	return p, err
}
