package rows

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/parterre-kv/parterre/internal/cell"
)

// Format is the syntax of a file.
type Format string

// The formats. TSV is CSV with tabs, and GeoJSON is JSON whose rows are features.
const (
	CSV       Format = "csv"
	TSV       Format = "tsv"
	JSON      Format = "json"
	JSONLines Format = "jsonl"
	GeoJSON   Format = "geojson"
	GPX       Format = "gpx"
)

// A header may start with a bracket too, as in [Time],[Speed].
var (
	startsJSON = regexp.MustCompile(`^(//.*\s+)*\x1e?(\{\s*["}/']|\[\s*([{\[\]]|(".*"|[\d.-]+)\s*(,|\]\s*$)))`)
	startsXML  = regexp.MustCompile(`^<[?!a-zA-Z]`)
)

// FormatOf returns the format that a file's name suggests, if any.
func FormatOf(name string) Format {
	extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz"))
	return map[string]Format{
		".csv": CSV, ".tsv": TSV, ".tab": TSV, ".json": JSON, ".jsonl": JSONLines, ".ndjson": JSONLines, ".geojson": GeoJSON, ".gpx": GPX,
	}[extension]
}

func (f *File) findFormat(ctx context.Context) error {
	var start string
	err := f.source.part(ctx, func(r io.Reader) (err error) {
		start, err = head(f.decode(r), maxLine)
		return err
	})
	if err != nil {
		return err
	}
	bare, named := cell.Trim(start), FormatOf(f.opts.Name)
	isJSON := named == JSON || named == JSONLines || named == GeoJSON
	switch f.Layout.Format = f.opts.Format; {
	case bare == "":
		return errors.New("the file is empty")
	case f.Layout.Format != "":
	case startsJSON.MatchString(bare[:min(len(bare), 4096)]):
		f.Layout.Format = JSON
	case startsXML.MatchString(bare):
		f.Layout.Format = GPX
	case isJSON:
		f.Layout.Format = named // For a message that fits.
	}
	switch f.Layout.Format {
	case JSON, JSONLines, GeoJSON:
		return f.openJSON(ctx)
	case GPX:
		f.read = f.readGPX
		return nil
	}
	return f.openCSV(start)
}
