package backup

import (
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Contents sums up a backup's frames, and checks that they make sense.
type Contents struct {
	ID          string
	Began       time.Time
	Collections []*Collection // those that are finished, by name
	Ended       bool
	Size        int64 // set by Scan

	open    *Collection
	frames  int
	indexed bool // Collection.latest is kept
}

// Collection is one collection of a backup.
type Collection struct {
	api.SavedCollection
	Records    int
	TopVersion uint64

	begun   int // the number of its Begin among the frames
	changes int
	topID   string
	types   map[string]record.Type
	// latest has the number of the last change to each id that may have several.
	// The first changes come in the order of their ids, so most ids are not in it.
	latest map[string]int
}

// Scan reads a whole backup, and checks every byte of it.
func Scan(file io.Reader) (*Contents, error) {
	c, r := &Contents{indexed: true}, NewReader(file)
	for !c.Ended {
		f, err := r.Next()
		if err == nil {
			err = c.Add(f)
		}
		if err != nil {
			return nil, err
		}
	}
	c.Size = r.offset
	return c, r.expectEOF()
}

// Last returns the name of the last collection that is finished, or "".
func (c *Contents) Last() string {
	if len(c.Collections) == 0 {
		return ""
	}
	return c.Collections[len(c.Collections)-1].Name
}

// Add takes account of the next frame.
func (c *Contents) Add(f Frame) error {
	c.frames++
	switch {
	case (f.Kind == Head) != (c.frames == 1):
	case f.Kind == Head:
		return c.head(f)
	case f.Kind == Begin:
		return c.begin(f)
	case f.Kind == Changes && c.open != nil:
		return c.open.add(f, c.indexed)
	case f.Kind == Finish && c.open != nil:
		return c.finish(f)
	case f.Kind == Idle:
		return nil
	case f.Kind == Failure:
		return damaged("the server gave it up: %s", f.Problem().Detail)
	case f.Kind == End:
		c.Ended, c.open = true, nil
		return nil
	}
	return damaged("frame %d, of kind %q, is out of place", c.frames, f.Kind)
}

func (c *Contents) head(f Frame) error {
	h, err := bodyOf[head](f)
	if c.ID, c.Began = h.ID, h.Began; err == nil && !ValidID(h.ID) {
		return damaged("%s is no id of a backup", record.Quote(h.ID))
	}
	return err
}

// ValidID reports whether id could be that of a backup.
func ValidID(id string) bool {
	return len(id) == idLength && strings.Trim(id, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
}

func validName(name string, limit int) bool {
	return name != "" && len(name) <= limit && utf8.ValidString(name)
}

func (c *Contents) begin(f Frame) error {
	b, err := bodyOf[begin](f)
	switch {
	case err != nil:
		return err
	case !validName(b.Name, api.MaxName) || b.Name <= c.Last() || len(c.Collections) == api.MaxList:
		return damaged("collection %s is out of place", record.Quote(b.Name))
	}
	c.open = &Collection{begun: c.frames, types: make(map[string]record.Type), latest: make(map[string]int)}
	c.open.Name = b.Name
	return nil
}

func (c *Collection) add(f Frame, indexed bool) error {
	changes, err := bodyOf[[]change](f)
	if err != nil {
		return err
	}
	for i := range changes {
		change := &changes[i]
		if !c.admits(change) {
			return damaged("record %s of collection %s is malformed", record.Quote(change.ID), record.Quote(c.Name))
		}
		c.changes, c.TopVersion = c.changes+1, max(c.TopVersion, change.Version)
		if change.ID > c.topID {
			c.topID = change.ID
		} else if indexed {
			c.latest[change.ID] = c.changes
		}
	}
	return nil
}

// admits counts a change, and reports whether a collection could have had it.
func (c *Collection) admits(change *change) bool {
	switch change.Event {
	case "":
		c.Records++
	case api.Exit:
		c.Records--
	case api.Update:
	default:
		return false
	}
	for _, a := range change.Attrs {
		t, known := c.types[a.Name]
		if !known && len(c.types) < record.MaxAttrs {
			t, c.types[a.Name] = a.Value.Type(), a.Value.Type()
		}
		if _, err := a.Value.As(t); err != nil || t != a.Value.Type() {
			return false
		}
	}
	return validName(change.ID, record.MaxID) && change.Version <= api.MaxRestoredVersion && c.Records >= 0
}

func (c *Contents) finish(f Frame) error {
	saved, err := bodyOf[api.SavedCollection](f)
	if err != nil {
		return err
	}
	fits := saved.Name == c.open.Name && len(saved.Attributes) <= record.MaxAttrs
	for _, a := range saved.Attributes {
		t, err := record.ParseType(a.Type)
		held, used := c.open.types[a.Name]
		fits = fits && err == nil && validName(a.Name, api.MaxName) && (!used || held == t)
		delete(c.open.types, a.Name)
	}
	if !fits || len(c.open.types) > 0 {
		return damaged("the schema of collection %s does not fit its records", record.Quote(c.open.Name))
	}
	c.open.SavedCollection = saved
	c.Collections, c.open = append(c.Collections, c.open), nil
	return nil
}
