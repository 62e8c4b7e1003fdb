// Package exporter writes records as CSV, JSON Lines or GeoJSON, so that an
// import reads them back the same.
//
// What it writes is plain wherever that is enough. Only where a value would
// come back as another type, or changed, does it add a mark that says what it is.
package exporter

import (
	"bytes"
	"encoding/json"
	"io"
	"iter"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/rows"
)

// Records are what is to be written. An error ends them.
type Records = iter.Seq2[client.Record, error]

// exact is what both forms of JSON say of a record besides its attributes.
type exact struct {
	// Types has those that JSON cannot show.
	Types   map[string]client.Type `json:"types,omitempty"`
	Value   []byte                 `json:"value,omitempty"`
	Expires time.Time              `json:"expires,omitzero"`
}

func exactOf(r client.Record) exact {
	e := exact{Types: map[string]client.Type{}, Value: r.Value, Expires: r.Expires}
	for name, v := range r.Attrs {
		if t := v.Type(); t == client.TypeInt || t == client.TypeString && rows.IsTimeText(v.String()) {
			e.Types[name] = t
		}
	}
	return e
}

// JSONLines writes a line for each record, and returns how many there were.
func JSONLines(w io.Writer, records Records) (n int, err error) {
	type line struct {
		ID    string       `json:"id"`
		Attrs client.Attrs `json:"attrs"`
		exact
	}
	for r, err := range records {
		if err == nil {
			err = writeJSON(w, "", line{r.ID, r.Attrs, exactOf(r)}, "\n")
		}
		if err != nil {
			return n, err
		}
		n++
	}
	return n, nil
}

// writeJSON makes one Write of a document and the text around it.
func writeJSON[T any](w io.Writer, before string, doc T, after string) error {
	line := bytes.NewBufferString(before)
	encoder := json.NewEncoder(line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(doc); err != nil {
		return err
	}
	line.Truncate(line.Len() - len("\n"))
	line.WriteString(after)
	_, err := w.Write(line.Bytes())
	return err
}
