// Package importer loads a file into a collection, at once or as live traffic.
//
// It reads the file three times. The first pass sees every cell, and settles the
// types, the id, the time and the position. The second reads the rows by those,
// finds the bad ones, and picks the row that stands for each id. The third
// writes. So a surprise on the last line is known before anything is written,
// batches need no order among themselves, and memory follows the number of ids
// and not the size of the file.
package importer

import (
	"context"
	"fmt"
	"io"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// Options overrides what would be inferred. Columns are named in any case.
type Options struct {
	File   rows.Options
	Habits infer.Habits
	Types  map[string]record.Type
	// ID names the columns that make up the id, and NumberRows takes none.
	ID         []string
	NumberRows bool
	// Time names the columns that say which row of an id is the newest. Without
	// it, the last row is kept.
	Time []string
	// Position names the latitude and the longitude.
	Position []string
	// EveryRow keeps all the rows of an id. Replay does too, and infers a time if
	// none is named.
	EveryRow, Replay bool
	// SkipLulls has a replay cut long gaps short, so that a stray time does not stall it.
	SkipLulls bool
	// Progress, if not nil, is told how far Prepare has come.
	Progress func(share float64)
}

// MaxFaults is how many bad rows a [Summary] describes.
const MaxFaults = 100

// Summary is what was inferred, and what became of the rows.
type Summary struct {
	rows.Layout
	// ID names the columns that gave the ids. It is empty for row numbers.
	ID       []string         `json:"id,omitempty"`
	Time     []string         `json:"time,omitempty"`
	Position *client.Position `json:"position,omitempty"`
	Columns  []Column         `json:"columns"`
	// Empty names the columns that hold nothing, and so have no type.
	Empty []string `json:"empty,omitempty"`
	// Warnings tell of what may not be as the user meant.
	Warnings []string `json:"warnings,omitempty"`

	// Rows is the sum of Records, Superseded, Expired and Bad.
	Rows       int `json:"rows"`
	Records    int `json:"records"`
	Superseded int `json:"superseded"`
	Expired    int `json:"expired"`
	Bad        int `json:"bad"`
	// Blank counts the rows of empty cells, which are not among Rows.
	Blank int `json:"blank"`
	// Written counts the Records that have been stored.
	Written int `json:"written"`
	// Faults describes the first of the bad rows.
	Faults []*rows.Error `json:"faults,omitempty"`
}

// Column is one attribute.
type Column struct {
	Name string      `json:"name"`
	Type client.Type `json:"type"`
	// Missing counts the rows that have no value for it.
	Missing int `json:"missing"`
	// Example is the first value, as it is stored.
	Example client.Value `json:"example,omitzero"`
	// Note says what was assumed in reading it.
	Note string `json:"note,omitempty"`
}

// Import is a file that has been read and checked.
type Import struct {
	Summary Summary

	file     *rows.File
	opts     Options
	existing client.Description
	plan
	census
}

// Prepare reads and checks a whole file, for a collection that is as described,
// or new. A fault that has a place in the file is a [*rows.Error].
func Prepare(ctx context.Context, in io.Reader, existing client.Description, opts Options) (*Import, error) {
	if p := existing.Position; p != nil {
		opts.File.Lat, opts.File.Lon = p.Lat, p.Lon
	}
	file, err := rows.Open(ctx, in, opts.File)
	if err != nil {
		return nil, err
	}
	im := &Import{file: file, opts: opts, existing: existing}
	if err = im.survey(ctx); err == nil {
		err = im.check(ctx)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return im, nil
}

// Close removes any copy of the input.
func (im *Import) Close() { im.file.Close() }

// Declare creates the collection, or adds the file's attributes to it. Its
// settings, and the types that it has, stay.
func (im *Import) Declare(ctx context.Context, to *client.Collection) error {
	spec := client.Spec{Attributes: map[string]client.Type{}}
	for _, c := range im.Summary.Columns {
		spec.Attributes[c.Name] = c.Type
	}
	if im.existing.Position == nil {
		spec.Position = im.Summary.Position
	}
	if _, err := to.Declare(ctx, spec); err != nil {
		return fmt.Errorf("declaring the attributes: %w", err)
	}
	return nil
}

// progress reports on one of Prepare's two passes, counting from 0.
func (im *Import) progress(pass float64) func(share float64) {
	if im.opts.Progress == nil {
		return nil
	}
	return func(share float64) { im.opts.Progress((pass + share) / 2) }
}

func (im *Import) warnf(format string, args ...any) {
	im.Summary.Warnings = append(im.Summary.Warnings, fmt.Sprintf(format, args...))
}
