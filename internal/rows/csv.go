package rows

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

// TagMark joins a column's name and what it holds, as in route::string. The
// name and the cells of such a column are exact, apart from [cell.Escape].
const TagMark = "::"

// RoleTags are the tags that are no types.
var RoleTags = map[Role]string{ID: "id", Value: "base64", Expiry: "expiry"}

// csvFile reads CSV, with any separator.
type csvFile struct {
	*File
	separator byte
	header    []string // as written, and trimmed
	named     int      // how many cells a row must have
	lastAbove int      // the last line that is no row
	heading   heading
	unitsLine int
}

func (f *File) openCSV(start string) error {
	c := &csvFile{File: f, separator: f.opts.Separator}
	if c.separator == 0 && f.opts.Format == TSV {
		c.separator = '\t'
	} else if c.separator == 0 {
		c.separator = findSeparator(start)
	}
	f.read, f.Layout.Separator, f.Layout.Format = c.read, string(c.separator), CSV
	if c.separator == '\t' {
		f.Layout.Format = TSV
	}
	names, err := c.findNames(start)
	if err != nil {
		return err
	}
	for len(names) > maxColumns && cell.Trim(names[len(names)-1]) == "" { // A sheet that was formatted to its edge.
		names = names[:len(names)-1]
	}
	for i, name := range names {
		if c.header = append(c.header, cell.Trim(name)); c.header[i] != "" {
			c.named = i + 1
		}
		if err := c.addColumn(i, name); err != nil {
			return &Error{Place: Place{max(1, f.Layout.HeaderLine), i + 1}, Err: err}
		}
	}
	return nil
}

// findNames returns the columns' names, and notes where the rows start.
func (c *csvFile) findNames(start string) ([]string, error) {
	c.Layout.HeaderLine = c.opts.HeaderLine
	if c.opts.Columns != nil && c.opts.HeaderLine == 0 {
		return c.opts.Columns, nil
	}
	if lines, _ := sample(start, c.separator); c.opts.HeaderLine == 0 && len(lines) > 0 {
		var err error
		if c.heading, err = findHeader(lines); err != nil {
			return nil, err
		}
		if c.Layout.HeaderLine = lines[c.heading.at].number; c.heading.units {
			c.unitsLine = lines[c.heading.at+1].number
		}
	}
	s := newSplitter(strings.NewReader(start), c.separator)
	for s.allow(maxLine); s.at.Line < c.Layout.HeaderLine && s.peek() != eof; {
		s.skipLine()
	}
	if err := s.split(); errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("the header is to be on line %d, which the file's first %d MiB does not reach", c.Layout.HeaderLine, maxLine>>20)
	} else if err != nil {
		return nil, err
	}
	c.lastAbove = s.lastLine
	if c.opts.Columns != nil {
		return c.opts.Columns, nil
	}
	var names []string
	if c.heading.rowNames {
		names = []string{""}
	}
	for _, field := range s.fields {
		names = append(names, field.text)
	}
	if !strings.HasPrefix(names[0], "# of ") {
		names[0] = strings.TrimPrefix(names[0], "# ") // as NumPy writes a header
	}
	return names, nil
}

// ParseHeading returns the column that a header's cell stands for.
func ParseHeading(heading string) Column {
	if i := strings.LastIndex(heading, TagMark); i > 0 {
		c, tag := Column{Name: cell.Unescape(heading[:i]), Exact: true}, cell.Trim(heading[i+len(TagMark):])
		for role, roleTag := range RoleTags {
			if tag == roleTag {
				c.Role = role
			}
		}
		if c.Stated, _ = record.ParseType(tag); c.Stated != record.Missing || c.Role != Attribute {
			return c
		}
	}
	return Column{Name: strings.Join(strings.Fields(Tidy(heading)), " ")}
}

// addColumn makes up a name for a column that has none, or another's.
func (c *csvFile) addColumn(i int, heading string) error {
	if !c.isText(heading) {
		return fmt.Errorf("%s is not %s text; name the file's encoding with --encoding", record.Quote(heading), c.Layout.Encoding)
	}
	column := ParseHeading(heading)
	if column.Name == "" {
		column.Name, column.Unnamed = fmt.Sprint("column ", i+1), true
	}
	for base, n := column.Name, 2; ; n++ {
		if err := checkName(column.Name); err != nil {
			return err
		}
		if at, err := c.column(column.Name, column.Role); err != nil {
			return err
		} else if at == i {
			c.Columns[i] = column
			return nil
		}
		column.Name = fmt.Sprint(base, " ", n)
	}
}

func (c *csvFile) read(r io.Reader) error {
	s := newSplitter(r, c.separator)
	for s.allow(2 * maxLine); s.at.Line <= c.lastAbove && s.peek() != eof; {
		s.skipLine()
	}
	var met oddities
	for {
		if err := s.split(); errors.Is(err, io.EOF) {
			break
		} else if fault, placed := errors.AsType[*Error](err); placed {
			fault.Name = c.nameOf(fault.Offset - 1)
			return fault
		} else if err != nil {
			return err
		}
		switch first := s.fields[0]; {
		case first.at.Line == c.unitsLine:
		case c.repeatsHeader(s.fields):
			met.headers++
		case len(s.fields) == 1 && c.named > 1 && strings.HasPrefix(first.text, "# "):
			met.comments++
		case c.fill(s.fields):
			if met.last = first; met.swallowing.Line == 0 && s.lastLine > first.at.Line {
				met.swallowing = c.findSwallowing(s.fields)
			}
			if err := c.endRow(); err != nil {
				return err
			}
		}
	}
	c.remark(met)
	return nil
}

// One column of words may well hold its own name; several do not.
func (c *csvFile) repeatsHeader(fields []field) bool {
	return c.named > 1 && slices.EqualFunc(fields, c.header, func(f field, name string) bool { return cell.Trim(f.text) == name })
}

// fill makes a row of fields, and reports whether there is anything in it.
func (c *csvFile) fill(fields []field) bool {
	c.beginRow(Place{Line: fields[0].at.Line})
	used := len(fields)
	for used > 0 && cell.Trim(fields[used-1].text) == "" {
		used--
	}
	if used > len(c.header) || used > 0 && len(fields) < c.named {
		at := Place{fields[len(fields)-1].at.Line, min(len(fields), len(c.header)) + 1}
		c.fault(at.Errorf(c.nameOf(at.Offset-1), "the header has %d cells, but the row has %d", len(c.header), len(fields)))
		return true
	}
	for i, field := range fields[:used] {
		next := Cell{Column: i, Text: field.text, Place: field.at}
		if column := c.Columns[i]; column.Exact && cell.Trim(next.Text) != "" {
			if next.Text = cell.Unescape(next.Text); column.Role == ID || column.Stated == record.String || column.Stated == record.Set {
				next.Kind = Text
			}
		}
		c.add(next)
	}
	if used == 0 && len(fields) == 1 { // An empty line is not worth counting.
		c.row.Number--
		return false
	}
	return !c.skipBlankRow()
}

func (c *csvFile) nameOf(i int) string {
	if i < len(c.header) {
		return c.Columns[i].Name
	}
	return ""
}
