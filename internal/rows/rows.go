// Package rows reads a file of any supported format as rows of named cells.
//
// It settles all that is the file's form: compression, encoding, format,
// separator, and where the header or the list of rows is. What the cells mean
// is left to its callers, which may read the rows as often as they need.
//
//	bytes ─▶ gzip ─▶ UTF-8 ─▶ CSV, JSON or GPX ─▶ rows
package rows

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/unicode/norm"

	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	maxRows = 100_000_000
	// maxColumns leaves room for columns that turn out to be empty.
	maxColumns = 4 * record.MaxAttrs
)

// Options overrides what would be inferred. The zero Options infers everything.
type Options struct {
	// Name is the file's. It only settles what the content leaves open.
	Name      string
	Format    Format
	Encoding  string
	Separator byte
	// HeaderLine counts from 1.
	HeaderLine int
	// Columns names those of a CSV file that has no header, or replaces the
	// one on HeaderLine.
	Columns []string
	// List is the path, with dots, of the list of rows in a JSON document.
	List string
	// Lat and Lon name the columns that a geometry gives, if not lat and lon.
	Lat, Lon string
}

// Layout is what was found out about a file's form.
type Layout struct {
	Format   Format `json:"format"`
	Gzip     bool   `json:"gzip,omitempty"`
	Encoding string `json:"encoding"`
	// Sample is a word by which to judge a code page that was guessed.
	Sample     string `json:"encoding_sample,omitempty"`
	Separator  string `json:"separator,omitempty"`
	HeaderLine int    `json:"header_line,omitempty"`
	List       string `json:"list,omitempty"`
}

// Role is the part of a record that a file says a column is.
type Role uint8

// Most columns are attributes. No two columns share a name and a role.
const (
	Attribute Role = iota
	ID
	Value  // in base64
	Expiry // a time
)

// Column is one name under which rows have cells.
type Column struct {
	Name string
	Role Role
	// Stated is the type that the file gives it, if any.
	Stated record.Type
	// Exact is set for the attributes of records as Parterre writes them, whose
	// names are no hints of their types.
	Exact bool
	// Unnamed is set if Name was made up.
	Unnamed bool
}

// Kind is what a file's syntax tells of a cell.
type Kind uint8

// Only Text is kept as it was written. Loose cells are tidied.
const (
	Loose  Kind = iota // may spell a value of any type
	Number             // of JSON
	Text               // is a string, whatever it looks like
	List               // a JSON array of strings
)

// Cell is one value of a row. Blank cells are left out.
type Cell struct {
	Column int // its place in File.Columns
	Kind   Kind
	Text   string
	Place
}

// Row is valid only until the next is read.
type Row struct {
	// Number counts from 1, rows with faults too.
	Number int
	Cells  []Cell
	// Fault is set if the row could not be read, though the next ones can.
	Fault *Error
	Place
}

// File is an open file.
type File struct {
	Layout Layout
	// Columns is whole once Each has read all the rows.
	Columns []Column
	// Lat and Lon name the columns that the file gives as its position, if any.
	Lat, Lon string
	// Blank counts the rows of empty cells, and Remarks tells what else the
	// latest Each passed over or changed.
	Blank   int
	Remarks []string

	opts     Options
	source   *source
	encoding encoding.Encoding // nil for UTF-8
	read     func(io.Reader) error

	places map[Column]int // by name and role
	seenIn []int          // by column, the last row that had it
	row    Row
	visit  func(*Row) error
}

// Open finds out a file's form. Input that cannot be read twice is first copied
// to a temporary file, which Close removes.
func Open(ctx context.Context, in io.Reader, opts Options) (_ *File, err error) {
	f := &File{opts: opts, places: map[Column]int{}}
	if f.source, err = openSource(ctx, in); err != nil {
		return nil, err
	}
	f.Layout.Gzip = f.source.gzip
	if err = f.findEncoding(ctx); err == nil {
		err = f.findFormat(ctx)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Close leaves the input itself open.
func (f *File) Close() { f.source.close() }

// Each calls visit with every row, and progress, unless nil, with the share of
// the file that has been read. Its error is visit's, or one that leaves the rest
// of the file in doubt.
func (f *File) Each(ctx context.Context, progress func(share float64), visit func(*Row) error) error {
	f.row, f.Blank, f.Remarks, f.visit = Row{}, 0, nil, visit
	clear(f.seenIn)
	return f.source.whole(ctx, progress, func(r io.Reader) error { return f.read(f.decode(r)) })
}

// column returns the place of a column, which it adds if need be.
func (f *File) column(name string, role Role) (int, error) {
	key := Column{Name: name, Role: role}
	if i, known := f.places[key]; known {
		return i, nil
	}
	if len(f.Columns) == maxColumns {
		return 0, fmt.Errorf("the file has over %d columns, and a collection may have %d attributes", maxColumns, record.MaxAttrs)
	}
	key.Name = strings.Clone(name)
	f.places[key] = len(f.Columns)
	f.Columns, f.seenIn = append(f.Columns, key), append(f.seenIn, 0)
	return len(f.Columns) - 1, nil
}

func (f *File) beginRow(at Place) {
	f.row = Row{Number: f.row.Number + 1, Cells: f.row.Cells[:0], Place: at}
}

// add puts a cell in the row, unless it is blank.
func (f *File) add(c Cell) {
	name := f.Columns[c.Column].Name
	if !f.isText(c.Text) {
		f.fault(c.Errorf(name, "%s is not %s text; name the file's encoding with --encoding", record.Quote(c.Text), f.Layout.Encoding))
		return
	}
	if c.Kind == Loose {
		if c.Text = Tidy(c.Text); c.Text == "" {
			return
		}
	}
	if f.seenIn[c.Column] == f.row.Number {
		f.fault(c.Errorf(name, "the row has this name twice"))
		return
	}
	f.seenIn[c.Column], f.row.Cells = f.row.Number, append(f.row.Cells, c)
}

// addNamed is add for formats in which each cell comes with its name. It
// returns the column, which is a spare one if the name is unfit.
func (f *File) addNamed(name string, role Role, c Cell) *Column {
	var err error
	if !f.isText(name) {
		err = fmt.Errorf("the name %s is not %s text; name the file's encoding with --encoding", record.Quote(name), f.Layout.Encoding)
	} else if err = checkName(name); err == nil {
		c.Column, err = f.column(name, role)
	}
	if err != nil {
		f.fault(&Error{Place: c.Place, Err: err})
		return new(Column)
	}
	f.add(c)
	return &f.Columns[c.Column]
}

// isText knows that decoders put U+FFFD for the bytes that they cannot read.
func (f *File) isText(text string) bool {
	return utf8.ValidString(text) && (f.encoding == nil || !strings.ContainsRune(text, utf8.RuneError))
}

func (f *File) fault(e *Error) { f.row.Fault = cmp.Or(f.row.Fault, e) }

func (f *File) endRow() error {
	if f.row.Number > maxRows {
		return f.row.Errorf("", "the file has more than the limit of %d rows; split it", maxRows)
	}
	return f.visit(&f.row)
}

// skipBlankRow takes back the row if it holds nothing, and says whether it did.
func (f *File) skipBlankRow() bool {
	if len(f.row.Cells) > 0 || f.row.Fault != nil {
		return false
	}
	f.row.Number--
	f.Blank++
	return true
}

func (f *File) remarkf(format string, args ...any) {
	f.Remarks = append(f.Remarks, fmt.Sprintf(format, args...))
}

// Tidy undoes what saving a file does to text: padding, other systems' line
// ends, and accents that are stored apart from their letters.
func Tidy(text string) string {
	text = cell.Trim(text)
	if strings.IndexByte(text, '\r') >= 0 {
		text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	}
	if norm.NFC.QuickSpanString(text) == len(text) {
		return text
	}
	return norm.NFC.String(text)
}

// positionNames returns those of the columns that a geometry gives.
func (f *File) positionNames() (lat, lon string) {
	return cmp.Or(f.opts.Lat, "lat"), cmp.Or(f.opts.Lon, "lon")
}
