package importer

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// idEvidence tells which of the columns that sound like ids never repeat.
type idEvidence []*candidate

type candidate struct {
	column int
	seen   map[uint64]struct{} // nil once a value has come twice
}

func (e *idEvidence) consider(column int, name string) {
	const most = 4
	if len(*e) < most && infer.SoundsLikeID(name) {
		*e = append(*e, &candidate{column: column})
		if !strings.EqualFold(name, "id") { // That one is taken regardless.
			(*e)[len(*e)-1].seen = map[uint64]struct{}{}
		}
	}
}

func (e idEvidence) observe(c rows.Cell) {
	for _, k := range e {
		if k.column == c.Column && k.seen != nil {
			before := len(k.seen)
			if k.seen[xxhash.Sum64String(c.Text)] = struct{}{}; len(k.seen) == before {
				k.seen = nil
			}
		}
	}
}

func (s *survey) findKey() (err error) {
	switch {
	case s.opts.NumberRows:
	case s.opts.ID != nil:
		s.key, err = s.find(s.opts.ID, rows.ID, "--id")
	default:
		s.key, err = s.inferKey()
	}
	for _, i := range s.key {
		s.evidence[i].Key, s.Summary.ID = true, append(s.Summary.ID, s.evidence[i].Name)
	}
	return err
}

// inferKey takes a column whose values repeat only if the file calls it id, or
// the user has asked for rows to follow one another in time.
func (s *survey) inferKey() ([]int, error) {
	if i := slices.IndexFunc(s.file.Columns, func(c rows.Column) bool { return c.Role == rows.ID }); i >= 0 {
		return []int{i}, nil
	}
	if i := s.lookUp("id", rows.ID); i >= 0 && (s.rows == 0 || s.evidence[i].Filled(record.String) > 0) {
		return []int{i}, nil
	}
	var unique, repeating []int
	for _, k := range s.ids {
		switch c := s.evidence[k.column]; {
		case c.Filled(record.String) < max(1, s.rows):
		case k.seen != nil:
			unique = append(unique, k.column)
		case infer.SoundsLikeDevice(c.Name):
			repeating = append(repeating, k.column)
		}
	}
	all := slices.Sorted(slices.Values(slices.Concat(unique, repeating)))
	inTime := s.opts.Replay || s.opts.Time != nil
	switch {
	case inTime && repeating != nil && (len(all) == 1 || unique == nil && all[0] == 0):
		return repeating[:1], nil
	case inTime && repeating != nil && repeating[0] == all[0] && !s.opts.EveryRow && !s.opts.Replay:
		return nil, fmt.Errorf("--time keeps the newest row of each id, which could be any of %s; name one with --id", Quoted(s.names(all)))
	case repeating != nil && (inTime || unique == nil):
		name := s.evidence[repeating[0]].Name
		s.warnf("each row is a record of its own; for one record for each %s, give --id %s", record.Quote(name), infer.ShellWord(name))
	}
	s.guessedKey = unique != nil && !inTime
	return unique[:min(1, len(unique))], nil
}

// id returns a row's id. Several cells are joined as CSV joins them, so that
// different cells never give the same id.
func (im *Import) id(row *rows.Row) (string, *rows.Error) {
	if len(im.key) == 0 {
		return strconv.Itoa(row.Number), nil
	}
	var id string
	for n, i := range im.key {
		c := im.cellAt(row, i)
		if c.Text == "" {
			return "", c.Errorf(im.columns[i].Name, "the id is empty; --id names other columns, and --number-rows needs none")
		}
		if len(im.key) > 1 && strings.ContainsAny(c.Text, `,"`) {
			c.Text = `"` + strings.ReplaceAll(c.Text, `"`, `""`) + `"`
		}
		if n > 0 {
			id += ","
		}
		if id += c.Text; len(id) > record.MaxID {
			return "", c.Errorf(im.columns[i].Name, "the id has %d bytes, and the limit is %d", len(id), record.MaxID)
		}
	}
	return id, nil
}

// cellAt returns a row's cell in a column, or an empty one where it would be.
func (im *Import) cellAt(row *rows.Row, column int) rows.Cell {
	if i := slices.IndexFunc(row.Cells, func(c rows.Cell) bool { return c.Column == column }); i >= 0 {
		return row.Cells[i]
	}
	blank := rows.Cell{Column: column, Place: row.Place}
	if im.file.Layout.Separator != "" {
		blank.Offset = column + 1
	}
	return blank
}
