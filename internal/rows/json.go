package rows

import (
	"cmp"
	"context"
	"errors"
	"io"
)

// jsonFile reads JSON whose rows are objects, in one of these shapes:
//
//	[{…}, {…}]                  a list
//	{…} {…}                     a stream, of which JSON Lines is one
//	{"data": {"rows": [{…}]}}   a list inside a document, as in GeoJSON
//	{"a": {…}, "b": {…}}        an object whose names are the ids
type jsonFile struct {
	*File
	outline
	shapes int // features that are not points
	moved  int // coordinates in which a geometry and its properties differ
}

func (f *File) openJSON(ctx context.Context) error {
	j := &jsonFile{File: f}
	f.read, j.lines = j.read, cmp.Or(f.opts.Format, FormatOf(f.opts.Name)) == JSONLines
	err := f.source.part(ctx, func(r io.Reader) error { return j.look(newParser(f.decode(r))) })
	if err == nil {
		err = j.chooseShape()
	}
	switch {
	case f.Layout.List == "features":
		f.Layout.Format = GeoJSON
	case j.lines:
		f.Layout.Format = JSONLines
	default:
		f.Layout.Format = JSON
	}
	return err
}

func (j *jsonFile) read(r io.Reader) (err error) {
	p := newParser(r)
	for j.shapes, j.moved = 0, 0; err == nil && p.token() != eof; p.allow(maxItem) {
		switch {
		case j.lines:
			err = j.readLine(p)
		case j.Layout.List != "" && p.token() == '{':
			err = p.each(func(key string) error { return j.readInside(p, key) })
		case j.keyed:
			err = p.each(func(key string) error { return j.readItem(p, key) })
		case p.token() == '[':
			err = p.each(func(string) error { return j.readItem(p, "") })
		default:
			err = j.readItem(p, "")
		}
	}
	if err == nil && p.err != nil {
		err = p.expected("a value")
	}
	if j.row.Number == 1 && !j.stream && j.Layout.List == "" && !j.single && !j.hasID && j.nested > 1 {
		j.remarkf("the document was read as one record; --list names a part that holds the rows, and arrays that are columns must be saved as a list of objects")
	}
	if j.moved > 0 {
		j.remarkf("some features' geometry differs from the position among their properties, and was taken in its place")
	}
	if j.shapes > 0 {
		j.remarkf("features that are not points are placed at the middle of their bounds, and their shapes are not kept; there are %d", j.shapes)
	}
	return err
}

// readLine makes a bad row of a line that is not JSON, since the next starts afresh.
func (j *jsonFile) readLine(p *parser) error {
	line := p.at.Line
	p.oneLine = true
	n, err := p.value()
	p.oneLine = false
	fault, syntax := errors.AsType[*Error](err)
	switch {
	case err == nil:
		return j.emit(&n, "")
	case !syntax || p.err != nil:
		return err
	}
	p.skipLine()
	p.slash = false
	j.beginRow(Place{Line: line})
	j.fault(fault)
	return j.endRow()
}

func (j *jsonFile) readInside(p *parser, path string) error {
	switch c := p.token(); {
	case c == '[' && path == j.Layout.List:
		return p.each(func(string) error { return j.readItem(p, "") })
	case c == '{' && path == j.Layout.List:
		return p.each(func(id string) error { return j.readItem(p, id) })
	case c == '{':
		return p.each(func(key string) error { return j.readInside(p, path+"."+key) })
	}
	return p.skipValue()
}

func (j *jsonFile) readItem(p *parser, id string) error {
	p.allow(maxItem)
	n, err := p.value()
	if err != nil {
		return err
	}
	return j.emit(&n, id)
}
