package rows

import (
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// gpxFile makes a row of each waypoint, and of each point of a route or a track.
type gpxFile struct {
	*File
	decoder *xml.Decoder
	input   *rationed
	open    []string // the elements that have begun and not ended
	text    strings.Builder
	at      Place // where the innermost began
	point   int   // the depth of the open point, or 0

	// The track or route that is open: which it is, its name, and how many have begun.
	path, name string
	paths      map[string]int
}

var pathColumns = map[string]string{"trk": "track", "rte": "route"}

func (f *File) readGPX(r io.Reader) error {
	g := &gpxFile{File: f, input: &rationed{Reader: bufio.NewReaderSize(r, bufferSize)}, paths: map[string]int{}}
	g.decoder = xml.NewDecoder(g.input)
	g.decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // It is UTF-8 by now.
	g.decoder.Entity = xml.HTMLEntity
	f.Lat, f.Lon = f.positionNames()
	for {
		if g.point == 0 {
			g.input.left = maxLine
		}
		var at Place
		at.Line, at.Offset = g.decoder.InputPos()
		token, err := g.decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			err = g.begin(token, at)
		case xml.CharData:
			if g.text.Len() < maxLine {
				g.text.Write(token)
			}
		case xml.EndElement:
			err = g.end()
		}
		if err != nil {
			return g.explain(err)
		}
	}
}

func (g *gpxFile) explain(err error) error {
	var at Place
	at.Line, at.Offset = g.decoder.InputPos()
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return at.Errorf("", "the XML is broken: %s", syntax.Msg)
	}
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case errors.Is(err, errTooLong):
		return at.Errorf("", "an element runs on for over %d MiB", maxLine>>20)
	}
	return err
}

func (g *gpxFile) begin(element xml.StartElement, at Place) error {
	name := strings.ToLower(element.Name.Local)
	switch {
	case len(g.open) == 0 && name != "gpx":
		return at.Errorf("", "the file is XML with the root <%.32s>, and of XML only GPX is read; convert it to GeoJSON or CSV", name)
	case len(g.open) == maxDepth:
		return at.Errorf("", "elements are nested more than %d deep", maxDepth)
	}
	g.open, g.at = append(g.open, name), at
	g.text.Reset()
	switch {
	case g.point > 0:
	case pathColumns[name] != "":
		g.paths[name]++
		g.path, g.name = pathColumns[name], fmt.Sprint(pathColumns[name], " ", g.paths[name])
	case name == "wpt" || name == "rtept" || name == "trkpt":
		g.point = len(g.open)
		g.beginRow(at)
		if g.path != "" {
			g.addNamed(g.path, Attribute, Cell{Text: g.name, Place: at})
		}
		for _, attr := range element.Attr {
			if column := map[string]string{"lat": g.Lat, "lon": g.Lon}[strings.ToLower(attr.Name.Local)]; column != "" {
				g.addNamed(column, Attribute, Cell{Text: attr.Value, Place: at})
			}
		}
	}
	if name == "link" && g.point > 0 {
		for _, attr := range element.Attr {
			if attr.Name.Local == "href" {
				g.addLeaf("link", attr.Value)
			}
		}
	}
	return nil
}

func (g *gpxFile) end() error {
	depth, text := len(g.open), Tidy(g.text.String())
	name := g.open[depth-1]
	g.open = g.open[:depth-1]
	g.text.Reset()
	switch {
	case depth == g.point:
		g.point = 0
		return g.endRow()
	case text == "":
		if g.point == 0 && pathColumns[name] != "" {
			g.path = ""
		}
	case g.point > 0 && g.open[depth-2] == "link":
		g.addLeaf("link."+name, text)
	case g.point > 0:
		g.addLeaf(name, text)
	case name == "name" && depth > 1 && pathColumns[g.open[depth-2]] != "":
		g.name = text
	}
	return nil
}

// addLeaf numbers a name that a point has again, as extensions may.
func (g *gpxFile) addLeaf(name, text string) {
	for base, n := name, 2; g.row.Fault == nil; n++ {
		if i, known := g.places[Column{Name: name}]; !known || g.seenIn[i] != g.row.Number {
			break
		}
		name = fmt.Sprint(base, " ", n)
	}
	g.addNamed(name, Attribute, Cell{Text: text, Place: g.at})
}

// rationed is a reader that fails once it has given all the bytes that it had left.
type rationed struct {
	*bufio.Reader
	left int
}

func (r *rationed) ReadByte() (byte, error) {
	if r.left--; r.left < 0 {
		return 0, errTooLong
	}
	return r.Reader.ReadByte()
}
