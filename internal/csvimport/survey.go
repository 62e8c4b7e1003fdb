package csvimport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

// plan is what the first pass learns about a file, and all that the second needs.
type plan struct {
	summary Summary
	key     key
	types   []record.Type // by column
	// superseded tells, by row number less one, which rows lost to another.
	superseded []bool
	// nearLimit is set if some row may be too large for a record. That depends
	// on the types, which are known only at the end.
	nearLimit bool
}

// total returns how many records there are to write.
func (p plan) total() int { return p.summary.Rows - p.summary.Superseded }

// claim is the row that an id stands for so far.
type claim struct {
	row  int
	time record.Value // sorts as the instants do
}

// surveyor holds what only the first pass needs.
type surveyor struct {
	plan
	table   *table
	columns []column
	time    int // the column that says which row is newest, or -1
	claims  map[string]claim
}

// survey reads a whole file, checks it, and settles the columns' types and the
// row for each id. declared holds the types that the collection already has.
func survey(ctx context.Context, r io.Reader, declared map[string]record.Type, opts Options) (plan, error) {
	s, err := newSurveyor(r, declared, opts)
	if err != nil {
		return plan{}, err
	}
	if s.time >= 0 && len(s.key) == 0 {
		return plan{}, s.table.rowError(errors.New("the newest row of each id is asked for, but no column holds ids; name one with --id"))
	}
	err = s.table.each(ctx, func() error {
		id, time, err := s.inspect()
		if err == nil && len(s.key) > 0 {
			s.contest(id, claim{s.table.row, time})
		}
		return err
	})
	if err != nil {
		return plan{}, err
	}
	s.summarise()
	return s.plan, nil
}

// newSurveyor reads the header, and finds the columns that opts names.
func newSurveyor(r io.Reader, declared map[string]record.Type, opts Options) (*surveyor, error) {
	t, err := openTable(r)
	if err != nil {
		return nil, err
	}
	s := &surveyor{table: t, time: -1, claims: map[string]claim{}}
	if s.key, err = findKey(t, opts.ID); err != nil {
		return nil, err
	}
	if opts.Time != "" {
		if s.time, err = findColumn(t, opts.Time, "time"); err != nil {
			return nil, err
		}
	}
	for _, name := range t.names {
		s.columns = append(s.columns, newColumn(declared[name]))
	}
	return s, nil
}

// inspect checks the current row, and returns its id and any time.
func (s *surveyor) inspect() (id string, time record.Value, err error) {
	t := s.table
	if id, err = s.key.id(t); err != nil {
		return "", "", err
	}
	size := len(id)
	for i, text := range t.cells {
		if err := s.columns[i].observe(text, t.line(i)); err != nil {
			return "", "", t.cellError(i, err)
		}
		size += 2*len(text) + 16 // No type takes more than this to store a cell.
	}
	s.nearLimit = s.nearLimit || size > record.MaxSize
	s.superseded = append(s.superseded, false)
	if s.time >= 0 {
		if time, err = cell.Read(t.cells[s.time], record.Time); err != nil {
			return "", "", t.cellError(s.time, err)
		}
	}
	return id, time, nil
}

// contest keeps the newer of two rows of an id, and on a tie the later.
func (s *surveyor) contest(id string, later claim) {
	if earlier, taken := s.claims[id]; taken {
		s.summary.Superseded++
		if later.time < earlier.time {
			s.superseded[later.row-1] = true
			return
		}
		s.superseded[earlier.row-1] = true
	}
	s.claims[strings.Clone(id)] = later // The id itself would keep its whole row alive.
}

func (s *surveyor) summarise() {
	s.summary.Rows, s.summary.Blank = s.table.row, s.table.blank
	for _, i := range s.key {
		s.summary.ID = append(s.summary.ID, s.table.names[i])
	}
	for i, name := range s.table.names {
		t, note := s.columns[i].settle()
		c := Column{Name: name}
		if t != record.Missing {
			c.Type = client.Type(t.String())
		}
		if !slices.Contains(s.key, i) { // That ids are text surprises nobody.
			c.Note = note
		}
		s.types, s.summary.Columns = append(s.types, t), append(s.summary.Columns, c)
	}
}

// records reads the file again, and calls emit with each row that counts and
// the line on which it starts. A record's fields are numbered as the columns.
func (p plan) records(ctx context.Context, r io.Reader, emit func(rec record.Record, line int) error) error {
	t, err := openTable(r)
	if err != nil {
		return err
	}
	if len(t.names) != len(p.types) {
		return errChanged
	}
	var fields []record.Field
	return t.each(ctx, func() error {
		if t.row > len(p.superseded) {
			return errChanged
		}
		if p.superseded[t.row-1] {
			return nil
		}
		id, err := p.key.id(t)
		if err != nil {
			return err
		}
		fields = fields[:0]
		for i, text := range t.cells {
			if isBlank(text) {
				continue
			}
			v, err := cell.Read(text, p.types[i])
			if err != nil {
				return t.cellError(i, err)
			}
			fields = append(fields, record.Field{Attr: record.Attr(i), Value: v})
		}
		rec := record.New(id, fields, "")
		if rec.Size() > record.MaxSize {
			return t.rowError(fmt.Errorf("the row makes a record of %d bytes, and the limit is %d", rec.Size(), record.MaxSize))
		}
		return emit(rec, t.line(0))
	})
}
