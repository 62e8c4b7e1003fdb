package importer

import (
	"context"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cell"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/infer"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/rows"
)

// Entry is a row as a record.
type Entry struct {
	// Record's fields are numbered as Summary.Columns.
	Record record.Record
	// Time is a time or a number, and is missing if the row has none.
	Time record.Value
	Line int
}

// Entries reads the file again, and calls visit with each row that is to be
// stored, in the file's order.
func (im *Import) Entries(ctx context.Context, visit func(Entry) error) error {
	return im.file.Each(ctx, nil, func(row *rows.Row) error {
		if row.Number > len(im.dropped) {
			return rows.ErrChanged
		}
		if im.dropped[row.Number-1] {
			return nil
		}
		e, fault := im.entry(row)
		if fault != nil {
			return rows.ErrChanged
		}
		return visit(e)
	})
}

func (im *Import) entry(row *rows.Row) (e Entry, fault *rows.Error) {
	if row.Fault != nil {
		return e, row.Fault
	}
	if len(im.file.Columns) > len(im.columns) {
		return e, &rows.Error{Place: row.Place, Err: rows.ErrChanged}
	}
	id, fault := im.id(row)
	if fault != nil {
		return e, fault
	}
	var (
		fields = make([]record.Field, 0, len(row.Cells)+1)
		data   []byte
		expiry int64
	)
	for _, next := range row.Cells {
		c := &im.columns[next.Column]
		v, err := c.read(next)
		switch {
		case err != nil || v == "":
		case c.Role == rows.Value:
			if data, err = base64.StdEncoding.DecodeString(next.Text); err != nil {
				err = fmt.Errorf("%s is not base64", record.Quote(next.Text))
			}
		case c.Role == rows.Expiry:
			expiry = max(1, v.Time().UnixMilli())
		case c.stored:
			fields = append(fields, record.Field{Attr: c.attr, Value: v})
		}
		if err != nil {
			return e, &rows.Error{Place: next.Place, Name: c.Name, Err: err}
		}
		if len(im.clock.columns) == 1 && next.Column == im.clock.columns[0] {
			e.Time = v
		}
	}
	if im.clock.isJoined() {
		if e.Time, fault = im.joinTime(row); fault != nil {
			return e, fault
		} else if e.Time != "" {
			fields = append(fields, record.Field{Attr: im.clock.attr, Value: e.Time})
		}
	}
	if e.Record, e.Line = record.New(id, fields, string(data)), row.Line; expiry != 0 {
		e.Record = e.Record.Stamp(0, expiry)
	}
	if size := e.Record.Size(); size > record.MaxSize {
		return e, row.Errorf("", "the row makes a record of %d bytes, and the limit is %d", size, record.MaxSize)
	}
	return e, nil
}

func (c *column) read(next rows.Cell) (record.Value, error) {
	spelling := c.Spelling
	if spelling.Type == record.Missing || next.Text == "" && next.Kind != rows.Text {
		return "", nil
	}
	if next.Kind == rows.Number || c.Exact {
		spelling.Mark = cell.Point
	}
	v, err := spelling.Read(next.Text)
	switch {
	case !c.inherited:
	case err != nil:
		err = fmt.Errorf("%w (the collection has this attribute as a %v)", err, spelling.Type)
	case spelling.Type.Numeric() && cell.HasLeadingZero(next.Text) && !c.Coordinate && !infer.IsCalendarPart(c.Name):
		err = fmt.Errorf("%s would lose its leading zero, since the collection has this attribute as a %v; import into another collection, or accept that with --type %s",
			record.Quote(next.Text), spelling.Type, infer.ShellWord(c.Name+"="+spelling.Type.String()))
	}
	return v, err
}

func (im *Import) attrs(rec record.Record, attrs client.Attrs) client.Attrs {
	clear(attrs)
	for column, v := range rec.Fields() {
		attrs[im.Summary.Columns[column].Name] = clientvalue.Of(v)
	}
	return attrs
}

// put returns the write of a record. attrs is room to work in.
func (im *Import) put(rec record.Record, attrs client.Attrs) client.Op {
	var opts []client.Option
	if rec.Data() != "" {
		opts = append(opts, client.WithValue([]byte(rec.Data())))
	}
	if rec.Expiry() != 0 { // One that has run out since it was checked goes at once.
		opts = append(opts, client.WithTTL(max(time.Millisecond, time.Until(time.UnixMilli(rec.Expiry())))))
	}
	return client.OpPut(rec.ID(), im.attrs(rec, attrs), opts...)
}
