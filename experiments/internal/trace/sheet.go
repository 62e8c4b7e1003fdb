package trace

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/importer"
	"github.com/parterre-kv/parterre/internal/record"
)

// These keep a trace, while it is read, to about a gigabyte.
const maxRows, maxCells, maxBytes = 1 << 20, 1 << 23, 128 << 20

// sheet is a whole file in memory, with every row of an id and not just the last.
type sheet struct {
	importer.Summary
	// rows are in the file's order, and their fields are numbered as Columns.
	rows  []record.Record
	times []record.Value // nil unless a column was named for them
}

func readSheet(ctx context.Context, in io.Reader, opts Options) (sheet, error) {
	how := importer.Options{ID: opts.ID, EveryRow: true}
	if opts.Time != "" {
		how.Time = []string{opts.Time}
	}
	im, err := importer.Prepare(ctx, in, client.Description{}, how)
	if err != nil {
		return sheet{}, err
	}
	defer im.Close()
	s, bytes := sheet{Summary: im.Summary}, 0
	for i, warning := range s.Warnings { // A trace lacks the flags that they go on to suggest.
		s.Warnings[i], _, _ = strings.Cut(warning, "; with --")
	}
	switch {
	case s.Bad > 0:
		return s, s.Faults[0]
	case s.Rows > maxRows:
		return s, fmt.Errorf("the file has more than the limit of %d rows", maxRows)
	case s.Rows*len(s.Columns) > maxCells:
		return s, fmt.Errorf("the file has more than the limit of %d cells; drop some rows or columns", maxCells)
	}
	err = im.Entries(ctx, func(e importer.Entry) error {
		if bytes += len(e.Record); bytes > maxBytes {
			return fmt.Errorf("the file's records pass the limit of %d bytes", maxBytes)
		}
		if s.rows = append(s.rows, e.Record); opts.Time != "" {
			if e.Time.Type() != record.Time {
				return fmt.Errorf("line %d has no time in %s", e.Line, record.Quote(opts.Time))
			}
			s.times = append(s.times, e.Time)
		}
		return nil
	})
	return s, err
}

// givesIDs reports whether the column with a name does.
func (s sheet) givesIDs(name string) bool { return slices.ContainsFunc(s.ID, equalTo(name)) }

// find returns the place of a column, or -1. An exact name wins over one in another case.
func (s sheet) find(name string) int {
	if i := slices.Index(s.names(), name); i >= 0 {
		return i
	}
	return slices.IndexFunc(s.names(), equalTo(name))
}

func (s sheet) names() (names []string) {
	for _, c := range s.Columns {
		names = append(names, c.Name)
	}
	return names
}

// warning returns any that is about a column.
func (s sheet) warning(name string) string {
	for _, w := range s.Warnings {
		if strings.HasPrefix(w, record.Quote(name)+" ") {
			return w
		}
	}
	return ""
}

func equalTo(name string) func(string) bool {
	return func(other string) bool { return strings.EqualFold(other, name) }
}
