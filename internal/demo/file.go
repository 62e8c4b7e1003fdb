package demo

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/importer"
)

// File is a user's file, read and ready to play.
type File struct {
	Path   string
	Import *importer.Import
	// Length is how long it is to take; with 0, long enough to watch.
	Length time.Duration
}

const (
	usualLength = 90 * time.Second
	slowestRow  = 250 * time.Millisecond // so that a few rows are not drawn out
)

func (f File) length() time.Duration {
	return cmp.Or(f.Length, min(usualLength, time.Duration(f.Import.Summary.Records)*slowestRow))
}

var plainName = regexp.MustCompile(`[\pL\pN][\pL\pM\pN_-]{0,39}`)

// collectionName returns the start of the file's name, as far as a shell needs no quotes for it.
func (f File) collectionName() string {
	return cmp.Or(strings.TrimRight(plainName.FindString(filepath.Base(f.Path)), "_-"), "data")
}

// axis returns the attribute to cut: the longitude, else a number, else any other,
// or "" if there is none. Ids and times come last, since they only rise.
func (f File) axis() string {
	sum := &f.Import.Summary
	if sum.Position != nil {
		return sum.Position.Lon
	}
	rank := func(c importer.Column) int {
		switch {
		case c.Type == client.TypeTime || slices.Contains(sum.Time, c.Name) || slices.Contains(sum.ID, c.Name):
			return 3
		case 2*c.Missing > sum.Rows:
			return 2
		case c.Type == client.TypeFloat || c.Type == client.TypeInt:
			return 0
		}
		return 1
	}
	ordered := slices.DeleteFunc(slices.Clone(sum.Columns), func(c importer.Column) bool { return c.Type == client.TypeSet })
	if len(ordered) == 0 {
		return ""
	}
	return slices.MinFunc(ordered, func(a, b importer.Column) int { return rank(a) - rank(b) }).Name
}
