package cloudlet

import (
	"context"
	"errors"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/cloudlet/remote"
)

// Info describes one version of a file.
type Info struct {
	// Name is the whole path.
	Name string `json:"name"`
	// Version is that of its record, and is 0 until a new file is synced.
	Version  uint64       `json:"version"`
	Size     int64        `json:"size"`
	Modified time.Time    `json:"modified"`
	Attrs    client.Attrs `json:"attrs"`
}

func infoOf(f api.File) Info {
	info := Info{Name: f.Name, Version: f.Version, Size: f.Size, Modified: f.Modified.UTC(), Attrs: client.Attrs{}}
	for _, a := range f.Attrs {
		info.Attrs[a.Name] = clientvalue.Of(a.Value)
	}
	return info
}

// List yields the files whose names start with prefix, in byte order. It ends at
// the first error.
func (d *Domain) List(ctx context.Context, prefix string) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) {
		for after := ""; ; {
			page, err := d.listing(ctx, prefix, after, false)
			if err != nil {
				yield(Info{}, pathError("list", prefix, err))
				return
			}
			for _, f := range page.Files {
				if !yield(infoOf(f), nil) {
					return
				}
			}
			if after = page.Next; after == "" {
				return
			}
		}
	}
}

// listing takes a domain that does not exist for an empty one.
func (d *Domain) listing(ctx context.Context, prefix, after string, shallow bool) (api.Listing, error) {
	req := d.remote.Request(http.MethodGet, "/files")
	req.Query = url.Values{"prefix": {prefix}, "after": {after}, "shallow": {strconv.FormatBool(shallow)}}
	page, err := remote.Ask[api.Listing](ctx, d.remote.Client, req)
	if codeOf(err) == api.NotFound {
		err = nil
	}
	return page, err
}

// Find yields the files whose [records] match a filter, by name. It ends at the
// first error.
//
// [records]: #Domain.Collection
func (d *Domain) Find(ctx context.Context, filter client.Filter) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) {
		for r, err := range d.Collection().Records(ctx, client.Query{Filter: filter}) {
			if errors.Is(err, client.ErrCollectionNotFound) {
				return
			}
			info := Info{Name: r.ID, Version: r.Version, Attrs: r.Attrs}
			info.Size, _ = r.Attrs[api.AttrSize].AsInt()
			info.Modified, _ = r.Attrs[api.AttrModified].AsTime()
			for _, name := range []string{api.AttrName, api.AttrSize, api.AttrModified} {
				delete(info.Attrs, name)
			}
			if !yield(info, err) {
				return
			}
		}
	}
}
