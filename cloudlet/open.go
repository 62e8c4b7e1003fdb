package cloudlet

import (
	"context"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/cloudlet/remote"
)

// window is how many bytes one writer keeps until it knows that they are durable.
const window = 16 << 20

// Open opens a file for reading. A name is a path by the rules of [fs.ValidPath],
// of up to 512 bytes and with no control character.
func (d *Domain) Open(ctx context.Context, name string) (*File, error) {
	return d.OpenFile(ctx, name, os.O_RDONLY)
}

// Create opens an empty file for reading and writing. It takes the place of any
// other of that name when it is first synced or closed. Folders need no making.
func (d *Domain) Create(ctx context.Context, name string) (*File, error) {
	return d.OpenFile(ctx, name, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
}

// OpenFile takes the flags of [os.OpenFile], but for O_SYNC. O_RDONLY goes with no other.
//
// A sync fails with [ErrChanged] if another writer's has come since this file's
// last, or since it was opened. The exception is the first with O_TRUNC, which
// replaces whatever there is, attributes and all.
func (d *Domain) OpenFile(ctx context.Context, name string, flag int) (*File, error) {
	const access, known = os.O_WRONLY | os.O_RDWR, os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_CREATE | os.O_EXCL | os.O_TRUNC
	f := &File{name: name, flag: flag}
	err := api.CheckFileName(name)
	switch {
	case err != nil:
	case flag&^known != 0, flag&access == access, flag&access == 0 && flag != os.O_RDONLY, flag&(os.O_EXCL|os.O_CREATE) == os.O_EXCL:
		err = invalid(fmt.Sprintf("the flags %#x are unknown, or do not go together", flag))
	case flag == os.O_RDONLY:
		f.file, err = d.openToRead(ctx, name)
	default:
		f.file, err = file.Writer(ctx, d.remote, name, file.Options{
			Replace: flag&os.O_TRUNC != 0, IfAbsent: flag&os.O_EXCL != 0, IfPresent: flag&os.O_CREATE == 0, Window: window,
		})
		if codeOf(err) == api.ConditionFailed {
			if err = fs.ErrNotExist; flag&os.O_EXCL != 0 {
				err = fs.ErrExist
			}
		}
	}
	if err != nil {
		return nil, pathError("open", name, err)
	}
	return f, nil
}

func (d *Domain) openToRead(ctx context.Context, name string) (*file.File, error) {
	opened, err := d.lookUp(ctx, name)
	if err != nil {
		return nil, err
	}
	return file.Reader(ctx, d.remote, opened)
}

// lookUp finds a file, or fails with errFolder or fs.ErrNotExist.
func (d *Domain) lookUp(ctx context.Context, name string) (opened api.OpenedFile, err error) {
	if err = api.CheckFileName(name); err == nil {
		opened, err = d.remote.Open(ctx, api.OpenFile{Name: name})
	}
	switch {
	case err != nil || opened.File != nil:
		return opened, err
	case opened.Folder:
		return opened, errFolder
	}
	return opened, fs.ErrNotExist
}

// Stat describes a file.
func (d *Domain) Stat(ctx context.Context, name string) (Info, error) {
	opened, err := d.lookUp(ctx, name)
	if err != nil {
		return Info{}, pathError("stat", name, err)
	}
	return infoOf(*opened.File), nil
}

// Remove deletes a file. A folder goes with its last file.
func (d *Domain) Remove(ctx context.Context, name string) error {
	for {
		// It names a version, so that a retry cannot take a later one.
		opened, err := d.lookUp(ctx, name)
		if err == nil {
			req := d.remote.Request(http.MethodDelete, "/files/"+url.PathEscape(name))
			req.Changes, req.Header = true, http.Header{"If-Match": {fmt.Sprintf(`"%d"`, opened.File.Version)}}
			_, err = remote.Ask[struct{}](ctx, d.remote.Client, req)
		}
		if codeOf(err) != api.ConditionFailed {
			return pathError("remove", name, err)
		}
	}
}
