package exporter

import (
	"bufio"
	"cmp"
	"encoding/base64"
	"encoding/gob"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// sheet is a CSV file whose header is not yet known.
type sheet struct {
	columns []*column // in the order in which they were met, the id first
	places  map[rows.Column]int
}

// column watches its cells as an import would, to learn whether it needs a tag.
type column struct {
	infer.Column
	place  int
	holds  record.Type
	tagged bool
}

// spooledCell is one cell of a row that waits for the header.
type spooledCell struct {
	Place int
	Text  string
}

// CSV writes a header and a row for each record, and returns how many there were.
// The header depends on them all, so they wait in a temporary file, and nothing
// is written unless they can all be read.
func CSV(w io.Writer, d client.Description, records Records) (n int, err error) {
	file, remove, err := rows.Scratch()
	if err != nil {
		return 0, err
	}
	defer remove()
	s := sheet{places: map[rows.Column]int{}}
	s.column("id", rows.ID)
	types, err := clientvalue.Types(d)
	if err != nil {
		return 0, err
	}
	for name, t := range types {
		s.column(name, rows.Attribute).holds = t
	}
	spool := bufio.NewWriter(file)
	encoder := gob.NewEncoder(spool)
	for r, err := range records {
		if err == nil {
			err = encoder.Encode(s.cells(r))
		}
		if err != nil {
			return 0, err
		}
		n++
	}
	if err := spool.Flush(); err != nil {
		return 0, err
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return 0, err
	}
	return n, s.write(w, gob.NewDecoder(file), n)
}

func (s *sheet) column(name string, role rows.Role) *column {
	key := rows.Column{Name: name, Role: role}
	place, known := s.places[key]
	if !known {
		place, s.places[key] = len(s.columns), len(s.columns)
		s.columns = append(s.columns, &column{Column: infer.Column{Column: key}, place: place})
	}
	return s.columns[place]
}

func (s *sheet) cells(r client.Record) []spooledCell {
	cells := []spooledCell{s.columns[0].take(r.ID, record.String)}
	for name, v := range r.Attrs {
		cells = append(cells, s.column(name, rows.Attribute).take(v.String(), clientvalue.Stored(v).Type()))
	}
	if len(r.Value) > 0 {
		cells = append(cells, s.column("value", rows.Value).take(base64.StdEncoding.EncodeToString(r.Value), record.String))
	}
	if !r.Expires.IsZero() {
		cells = append(cells, s.column("expires", rows.Expiry).take(r.Expires.Format(time.RFC3339Nano), record.Time))
	}
	return cells
}

func (c *column) take(text string, t record.Type) spooledCell {
	c.holds = t
	// An id that is the header's word might make a row that is taken for it.
	c.tagged = c.tagged || t == record.String && !isPlain(text) || t == record.Set || c.Role == rows.ID && text == c.Name
	if !c.tagged && c.Role == rows.Attribute {
		c.Observe(rows.Cell{Text: text, Place: rows.Place{Line: 1}})
	}
	return spooledCell{c.place, text}
}

func isPlain(text string) bool {
	return text != "" && rows.Tidy(text) == text && !cell.HoldsFormula(text)
}

// tag settles which columns an import could not read rightly without help.
func (s *sheet) tag() {
	var names []string
	for _, c := range s.columns {
		names = append(names, c.Name)
	}
	for _, pair := range infer.Positions(names) {
		s.columns[pair[0]].Coordinate, s.columns[pair[1]].Coordinate = true, true
	}
	for _, c := range s.columns[1:] {
		verdicts, err := infer.Settle([]*infer.Column{&c.Column}, infer.Habits{}, ",")
		misread := c.Filled(record.String) > 0 && (err != nil || verdicts[0].Type != c.holds || verdicts[0].Doubt != "")
		misnamed := !isPlain(c.Name) || rows.ParseHeading(c.Name) != c.Column.Column || cell.IsFigures(c.Name) || c.Name == "id"
		c.tagged = c.tagged || misread || misnamed
		s.columns[0].tagged = s.columns[0].tagged || c.Name == "id"
	}
}

func (c *column) heading() string {
	if !c.tagged {
		return c.Name
	}
	tag := rows.RoleTags[c.Role]
	if c.Role == rows.Attribute {
		tag = c.holds.String()
	}
	return cell.Escape(c.Name) + rows.TagMark + tag
}

func (s *sheet) write(w io.Writer, spool *gob.Decoder, n int) error {
	s.tag()
	order := slices.Clone(s.columns)
	slices.SortFunc(order[1:], func(a, b *column) int {
		return cmp.Or(cmp.Compare(a.Role, b.Role), strings.Compare(a.Name, b.Name))
	})
	texts := make([]string, len(order)) // by place
	writeRow := func() error {
		var line []byte
		for _, c := range order {
			line = append(appendField(line, texts[c.place]), ',')
		}
		line[len(line)-1] = '\n'
		_, err := w.Write(line)
		return err
	}
	for _, c := range order {
		texts[c.place] = c.heading()
	}
	for err := writeRow(); ; err = writeRow() {
		if n--; err != nil || n < 0 {
			return err
		}
		var cells []spooledCell
		if err := spool.Decode(&cells); err != nil {
			return fmt.Errorf("reading a temporary file: %w", err)
		}
		clear(texts)
		for _, next := range cells {
			if c := s.columns[next.Place]; c.tagged && (c.holds == record.String || c.holds == record.Set) {
				next.Text = cell.Escape(next.Text)
			}
			texts[next.Place] = next.Text
		}
	}
}

// appendField also quotes the other separators, so that nobody takes them for the file's.
func appendField(line []byte, text string) []byte {
	if !strings.ContainsAny(text, ",;|\t\"\r\n") && cell.Trim(text) == text {
		return append(line, text...)
	}
	return append(append(append(line, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}
