package csvimport

import (
	"context"
	"fmt"
	"io"

	"github.com/parterre-kv/parterre/internal/record"
)

// Sheet is a whole file in memory, with every row of an id and not just the last.
type Sheet struct {
	Columns []Column
	// ID lists the columns that gave the ids. It is empty for row numbers.
	ID []int
	// Rows are in the file's order, and their fields are numbered as Columns.
	Rows []record.Record
	// Times has each row's time, if [Options] named a column for it.
	Times []record.Value
}

// Limits bounds a [Sheet].
type Limits struct{ Rows, Cells, Bytes int }

// ReadSheet reads in by the rules of [Import], except that a time needs no ids.
// A fault in the file, or its passing a limit, is an [*InputError].
func ReadSheet(ctx context.Context, in io.Reader, opts Options, limits Limits) (Sheet, error) {
	src, err := openSource(ctx, in)
	if err != nil {
		return Sheet{}, err
	}
	defer src.close()
	s, err := newSurveyor(src, nil, opts)
	if err != nil {
		return Sheet{}, err
	}
	var sheet Sheet
	err = s.table.each(ctx, func() error {
		if err := limits.check(s.table, src.size); err != nil {
			return err
		}
		_, time, err := s.inspect()
		if s.time >= 0 {
			sheet.Times = append(sheet.Times, time)
		}
		return err
	})
	if err != nil {
		return Sheet{}, err
	}
	s.summarise()
	sheet.Columns, sheet.ID = s.summary.Columns, s.key
	err = src.reread(func(r io.Reader) error {
		return s.records(ctx, r, func(rec record.Record, _ int) error {
			sheet.Rows = append(sheet.Rows, rec)
			return nil
		})
	})
	return sheet, err
}

func (l Limits) check(t *table, bytes int64) error {
	switch {
	case t.row > l.Rows:
		return t.rowError(fmt.Errorf("the file has more than the limit of %d rows", l.Rows))
	case t.row*len(t.names) > l.Cells:
		return t.rowError(fmt.Errorf("the file has more than the limit of %d cells; drop some rows or columns", l.Cells))
	case bytes > int64(l.Bytes):
		return t.rowError(fmt.Errorf("the file has more than the limit of %d bytes", l.Bytes))
	}
	return nil
}

// Find returns the place of the column with a name, by the rule for those in
// [Options], or an error that lists the columns and names the purpose.
func (s Sheet) Find(name, purpose string) (int, error) {
	var names []string
	for _, c := range s.Columns {
		names = append(names, c.Name)
	}
	return findName(names, name, purpose)
}
