package rows

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/record"
)

// wholeDocument is the path that takes a document as one row, or its members as rows.
const wholeDocument = "."

// usualLists are names that hold an answer's rows, even when there are none.
var usualLists = []string{"data", "features", "items", "records", "results", "rows"}

// outline is what a look at a file's first value tells.
type outline struct {
	lists  []string // the paths of its lists that may be the rows
	nested int      // how many other lists it has, and objects within its members
	// keyed is set if its members are all objects, and have names in common.
	keyed bool
	inner []string // the first names inside its members
	// single is set if it is a record or a feature itself, and hasID if it may be.
	single, hasID bool
	// features is set for a feature collection, and own if Parterre wrote it.
	features, own bool
	// stream is set if other values follow, and lines if each has a line to itself.
	stream, lines bool
}

const mostNoted = 16 // lists, or names

func (j *jsonFile) look(p *parser) error {
	switch p.token() {
	case '[':
		j.stream, j.lines = true, false
		return nil
	case '{':
	default:
		return p.expected("a list or an object")
	}
	first, members, objects := p.at.Line, 0, 0
	err := p.each(func(key string) error {
		if members++; p.token() == '{' {
			objects++
		}
		j.single = j.single || key == "geometry" || key == "geometries" || key == "attrs"
		j.hasID = j.hasID || strings.EqualFold(key, "id")
		switch {
		case key == ownMember && p.token() == '{':
			own, err := p.value()
			j.own, j.Lat, j.Lon = true, own.get("position").get("lat").text, own.get("position").get("lon").text
			return err
		case key == "type" && p.token() == '"':
			kind, err := p.string()
			j.features = strings.EqualFold(kind, "FeatureCollection")
			return err
		case key != j.opts.List && p.token() == '{':
			earlier := j.inner
			return p.each(func(name string) error {
				if j.keyed = j.keyed || slices.Contains(earlier, name); len(j.inner) < mostNoted {
					j.inner = append(j.inner, name)
				}
				return j.lookInside(p, key+"."+name)
			})
		}
		return j.lookInside(p, key)
	})
	onOneLine := p.at.Line == first
	if _, syntax := errors.AsType[*Error](err); syntax && j.lines {
		j.stream, j.keyed = true, false // The line is a bad row.
		return nil
	}
	j.stream = j.lines && onOneLine || p.token() != eof
	j.keyed, j.lines = j.keyed && objects == members && !j.stream && !j.single, j.stream && onOneLine
	return err
}

func (j *jsonFile) lookInside(p *parser, path string) error {
	switch p.token() {
	case '{':
		if j.nested++; path == j.opts.List {
			j.lists = append(j.lists, path)
		}
		return p.each(func(key string) error { return j.lookInside(p, path+"."+key) })
	case '[':
		items, objects := 0, false
		err := p.each(func(string) error {
			items, objects = items+1, objects || p.token() == '{'
			return p.skipValue()
		})
		if mayBeRows := objects || items == 0 && slices.Contains(usualLists, path); path == j.opts.List || mayBeRows && len(j.lists) < mostNoted {
			j.lists = append(j.lists, path)
		} else if items > 1 {
			j.nested++
		}
		return err
	}
	return p.skipValue()
}

func (j *jsonFile) chooseShape() error {
	var choices []string
	for _, path := range j.lists {
		choices = append(choices, record.Quote(path))
	}
	switch list := j.opts.List; {
	case list == wholeDocument:
	case list != "" && !slices.Contains(j.lists, list):
		return fmt.Errorf("the document has no list at %s; it has %s", record.Quote(list), cmp.Or(strings.Join(choices, ", "), "none"))
	case list != "" || (j.features || j.own) && slices.Contains(j.lists, "features"):
		j.Layout.List, j.keyed, j.lines = cmp.Or(list, "features"), false, false
	case j.keyed && j.inner[0] == "0":
		return errors.New(`the document holds columns, not rows; from pandas, save it with orient="records"`)
	case j.stream || j.single || len(j.lists) == 0:
	case len(j.lists) > 1 || j.hasID || j.keyed:
		return fmt.Errorf("it is not clear where the document's rows are; give --list with %s, or with %s for the document itself", strings.Join(choices, " or "), wholeDocument)
	default:
		j.Layout.List = j.lists[0]
	}
	return nil
}
