package rows

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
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

// outline is what a look at a file's first value tells.
type outline struct {
	lists  []string // the paths of its lists of objects, or of empty lists
	filled []string // those of them that are not empty
	// keyed is set if all its members are objects.
	keyed bool
	// single is set if it is a record or a feature itself.
	single bool
	// own is set for GeoJSON that Parterre wrote.
	own bool
	// stream is set if other values follow, and lines if each has a line to itself.
	stream, lines bool
}

func (f *File) openJSON(ctx context.Context) error {
	j := &jsonFile{File: f}
	f.read = j.read
	if f.Layout.Format == JSONLines && f.opts.Format != "" || FormatOf(f.opts.Name) == JSONLines && f.opts.Format == "" {
		j.lines = true
	}
	err := f.source.part(ctx, func(r io.Reader) error { return j.look(newParser(f.decode(r))) })
	if f.Layout.Format = JSON; j.lines {
		f.Layout.Format = JSONLines
	}
	if err != nil || j.stream || j.single && f.opts.List == "" {
		j.keyed = false
		return err
	}
	return j.chooseList()
}

func (j *jsonFile) look(p *parser) error {
	if p.token() == '[' {
		j.stream, j.lines = true, false
		return nil
	}
	first, members := p.at.Line, 0
	if j.keyed = true; p.token() != '{' {
		return p.expected("a list or an object")
	}
	err := p.each(func(key string) error {
		members++
		j.keyed = j.keyed && p.token() == '{'
		j.single = j.single || key == "geometry" || key == "geometries" || key == "attrs"
		if key == ownMember {
			return j.readOwn(p)
		}
		return j.lookInside(p, key)
	})
	onOneLine := p.at.Line == first
	if _, syntax := errors.AsType[*Error](err); syntax && j.lines {
		j.stream = true // The line is a bad row.
		return nil
	}
	j.keyed = j.keyed && members > 1
	j.stream = j.lines && onOneLine || p.token() != eof
	j.lines = j.stream && onOneLine
	return err
}

// readOwn takes the names of the position from the member that marks Parterre's GeoJSON.
func (j *jsonFile) readOwn(p *parser) error {
	own, err := p.value()
	position := own.get("position")
	j.own, j.Lat, j.Lon = own.kind == jsonObject, position.get("lat").text, position.get("lon").text
	return err
}

func (j *jsonFile) lookInside(p *parser, path string) error {
	const most = 16
	switch p.token() {
	case '{':
		return p.each(func(key string) error { return j.lookInside(p, path+"."+key) })
	case '[':
		items, objects := 0, false
		err := p.each(func(string) error {
			items, objects = items+1, objects || p.token() == '{'
			return p.skipValue()
		})
		if objects && len(j.filled) < most {
			j.filled = append(j.filled, path)
		}
		if (objects || items == 0) && (len(j.lists) < most || path == j.opts.List) {
			j.lists = append(j.lists, path)
		}
		return err
	}
	return p.skipValue()
}

func (j *jsonFile) chooseList() error {
	var choices []string
	for _, path := range j.filled {
		choices = append(choices, record.Quote(path))
	}
	switch {
	case j.opts.List != "" && !slices.Contains(j.lists, j.opts.List):
		return fmt.Errorf("the document has no list of objects at %s; it has %s", record.Quote(j.opts.List), cmp.Or(strings.Join(choices, ", "), "none"))
	case j.opts.List != "":
		j.Layout.List = j.opts.List
	case slices.Contains(j.lists, "features"):
		j.Layout.List, j.Layout.Format = "features", GeoJSON
	case len(j.filled) > 1:
		return fmt.Errorf("the document has several lists that could be the rows; give --list with one of %s", strings.Join(choices, ", "))
	case len(j.filled) == 1:
		j.Layout.List = j.filled[0]
	case len(j.lists) == 1 && slices.Contains([]string{"data", "items", "records", "results", "rows"}, j.lists[0]):
		j.Layout.List = j.lists[0] // An answer that found nothing.
	}
	j.keyed = j.keyed && j.Layout.List == ""
	return nil
}

func (j *jsonFile) read(r io.Reader) (err error) {
	p := newParser(r)
	for j.shapes, j.moved = 0, 0; err == nil && p.token() != eof; p.allow(maxItem) {
		switch {
		case j.lines:
			err = j.readLine(p)
		case j.Layout.List != "":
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
