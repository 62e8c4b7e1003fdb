package domains

import (
	"cmp"
	"context"
	"path"
	"strings"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	listPage, listPageBytes = 256, 1 << 20
	// ListingBytes is about the most that a listing takes.
	ListingBytes = 2 << 20
)

var likePattern = strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`)

// from returns the first records whose names start with prefix and sort after the given text.
func (d *Domain) from(ctx context.Context, prefix, after string, skipFolder bool, limit int) (api.Page, error) {
	test := " > ?"
	if skipFolder {
		after, test = strings.TrimSuffix(after, "/")+string(rune('/'+1)), " >= ?"
	}
	return d.records.Search(ctx, d.collection, api.Search{
		Filter:  api.AttrName + " LIKE ? AND " + api.AttrName + test,
		Params:  []api.Value{{Value: record.StringValue(likePattern.Replace(prefix) + "%")}, {Value: record.StringValue(after)}},
		OrderBy: api.AttrName, Limit: &limit, Bytes: listPageBytes,
	})
}

func (d *Domain) hasFiles(ctx context.Context, prefix string) (bool, error) {
	page, err := d.from(ctx, prefix, "", false, 1)
	if api.Is(err, api.CollectionNotFound) {
		return false, nil
	}
	return len(page.Records) > 0, err
}

// List returns files, and folders, in byte order of their names.
func (d *Domain) List(ctx context.Context, req api.ListFiles) (api.Listing, error) {
	l := api.Listing{Files: []api.File{}, Next: req.After}
	switch {
	case req.Limit < 1 || req.Limit > api.MaxListing:
		return l, api.Problemf(api.OverLimit, "limit must be from 1 to %d, not %d", api.MaxListing, req.Limit)
	case max(len(req.Prefix), len(req.After)) > api.MaxFileName+1 || !utf8.ValidString(req.Prefix) || !utf8.ValidString(req.After):
		return l, api.Problemf(api.BadRequest, "prefix and after must be UTF-8, and no longer than a file's name may be")
	}
	// folderOf returns the folder that stands for a name, or "".
	folderOf := func(name string) string {
		if rest, ok := strings.CutPrefix(name, req.Prefix); ok && req.Shallow && strings.Contains(rest, "/") {
			return name[:len(req.Prefix)+strings.IndexByte(rest, '/')+1]
		}
		return ""
	}
	for bytes := 0; ; {
		page, err := d.from(ctx, req.Prefix, l.Next, l.Next != "" && folderOf(l.Next) == l.Next, min(req.Limit+1, listPage))
		if api.Is(err, api.CollectionNotFound) {
			err = d.missing()
		}
		if err != nil {
			return l, err
		}
		for i := range page.Records {
			r := &page.Records[i]
			switch folder := folderOf(r.ID); {
			case folder != "" && folder == l.Next:
			case len(l.Files)+len(l.Folders) == req.Limit || bytes > ListingBytes/2:
				return l, nil
			case folder != "":
				l.Folders, l.Next = append(l.Folders, folder), folder
			default:
				l.Files, l.Next, bytes = append(l.Files, api.FileOf(r)), r.ID, bytes+r.Attrs.Size()
			}
		}
		if page.Cursor == "" {
			l.Next = ""
			return l, nil
		}
	}
}

// checkFree refuses a new file that would be a folder too, or lie within a file.
func (d *Domain) checkFree(ctx context.Context, name string) error {
	if some, err := d.hasFiles(ctx, name+"/"); some || err != nil {
		return cmp.Or(err, refuse(api.Conflict, "%s is a folder, since other files' names start with it", record.Quote(name)))
	}
	for folder := path.Dir(name); folder != "."; folder = path.Dir(folder) {
		if r, err := d.get(ctx, d.collection, folder); r != nil || err != nil {
			return cmp.Or(err, refuse(api.Conflict, "%s is a file, and so cannot be a folder", record.Quote(folder)))
		}
	}
	return nil
}
