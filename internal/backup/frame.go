// Package backup is the format of a backup, in a file and on its way from a server.
//
//	backup   magic │ version (1) │ frame...
//	frame    kind (1) │ size (4) │ msgpack body │ CRC-32C (4)
//
// Numbers are big-endian. Each checksum covers the magic and every frame up to
// its own, so one that is lost, repeated or moved shows too. The frames come in
// this order:
//
//	Head (Begin Changes... Finish)... End
//
// A collection is written while it changes, so a later change to an id replaces
// an earlier one. One that is begun and not finished is void: it was deleted
// meanwhile, or is begun again further on.
package backup

import (
	"crypto/rand"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/pack"
)

// ContentType names the format in HTTP.
const ContentType = "application/vnd.parterre.backup"

// magic has the bytes that a copy in text mode would alter.
const magic = "\x89parterre backup\r\n\x1a\n"

var format = pack.Format{Name: "backup", Version: 1}

const (
	idLength     = 26
	headerSize   = 1 + 4
	checksumSize = 4
	// changesBytes is where a frame of changes ends, and maxBody leaves room for
	// their encoding and for the record that passes it.
	changesBytes = 1 << 20
	maxBody      = 4 << 20
)

// Kind says what a frame holds. The letters are stored.
type Kind byte

// The kinds of frame. Idle and Failure come only from a server, at any point.
const (
	Head    Kind = 'H'
	Begin   Kind = 'B'
	Changes Kind = 'C'
	Finish  Kind = 'F'
	End     Kind = 'E'
	Idle    Kind = 'I' // the server is still at work
	Failure Kind = 'X' // it has given up
)

// Frame is one piece of a backup.
type Frame struct {
	Kind Kind
	body []byte
}

type head struct {
	ID    string    `json:"id"`
	Began time.Time `json:"began"`
}

type begin struct {
	Name string `json:"name"`
}

// change is a record that came into the collection, unless Event says otherwise.
type change struct {
	api.Record
	Event api.EventKind `json:"event,omitempty"`
}

func frameOf[T any](kind Kind, doc T) (Frame, error) {
	body, err := api.Marshal(api.Msgpack, &doc)
	if err != nil {
		// Not wrapped: it is no fault of a request.
		return Frame{}, fmt.Errorf("encode a backup: %s", err.Error())
	}
	return Frame{kind, body}, nil
}

func bodyOf[T any](f Frame) (doc T, err error) {
	if err := api.UnmarshalStrict(api.Msgpack, f.body, &doc); err != nil {
		return doc, damaged("%v", err)
	}
	return doc, nil
}

// Problem returns what a Failure reports.
func (f Frame) Problem() *api.Problem {
	var p api.Problem
	if api.Unmarshal(api.Msgpack, f.body, &p) != nil || p.Code == "" {
		return api.Problemf(api.Internal, "the server gave up the backup")
	}
	return &p
}

func put[T any](w *Writer, kind Kind, doc T) error {
	f, err := frameOf(kind, doc)
	if err != nil {
		return err
	}
	return w.Write(f)
}

// Head starts a backup, and gives it a new id.
func (w *Writer) Head(began time.Time) error {
	return put(w, Head, head{rand.Text()[:idLength], began.UTC()})
}

// Begin starts a collection, or starts it again.
func (w *Writer) Begin(collection string) error { return put(w, Begin, begin{collection}) }

// Changes adds events of a watch without a filter, each of which has a record.
func (w *Writer) Changes(events []api.Event) error {
	var changes []change
	size := 0
	for i, e := range events {
		c := change{Record: e.Change.Record}
		if e.Kind != api.Enter {
			c.Event = e.Kind
		}
		if e.Kind == api.Exit {
			c.Record = api.Record{ID: c.ID, Version: c.Version}
		}
		changes, size = append(changes, c), size+len(c.ID)+c.Attrs.Size()+len(c.Value)
		if size < changesBytes && len(changes) < api.MaxBatch && i < len(events)-1 {
			continue
		}
		if err := put(w, Changes, changes); err != nil {
			return err
		}
		changes, size = changes[:0], 0
	}
	return nil
}

// Finish ends a collection. Its schema comes last, as it may grow until then.
func (w *Writer) Finish(c api.SavedCollection) error { return put(w, Finish, c) }

// End ends a backup.
func (w *Writer) End() error { return w.Write(Frame{Kind: End}) }

// Idle shows that the backup goes on.
func (w *Writer) Idle() error { return w.Write(Frame{Kind: Idle}) }

// Fail says why the backup will have no End.
func (w *Writer) Fail(p api.Problem) error { return put(w, Failure, p) }
