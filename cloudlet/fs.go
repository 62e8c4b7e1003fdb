package cloudlet

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"
)

// FS returns the domain as a file system, which can be read for as long as ctx
// lasts. A folder exists while some file's name starts with it.
func (d *Domain) FS(ctx context.Context) fs.FS { return fileSystem{d, ctx} }

type fileSystem struct {
	domain *Domain
	ctx    context.Context
}

func (s fileSystem) Open(name string) (fs.File, error) {
	if name == "." {
		return &folder{fileSystem: s, name: name}, nil
	}
	switch f, err := s.domain.Open(s.ctx, name); {
	case errors.Is(err, errFolder):
		return &folder{fileSystem: s, name: name, prefix: name + "/"}, nil
	case err != nil:
		return nil, err
	default:
		return f, nil
	}
}

// folder is an open folder.
type folder struct {
	fileSystem
	name, prefix string

	unread        []fs.DirEntry
	after         string
	ended, closed bool
}

func (f *folder) Stat() (fs.FileInfo, error) { return fileInfo{Info{Name: f.name}, true}, nil }

func (f *folder) Read([]byte) (int, error) { return 0, pathError("read", f.name, errFolder) }

func (f *folder) Close() error {
	f.closed = true
	return nil
}

func (f *folder) ReadDir(n int) (entries []fs.DirEntry, err error) {
	if f.closed {
		return nil, pathError("readdir", f.name, fs.ErrClosed)
	}
	for err == nil && !f.ended && (n <= 0 || len(f.unread) < n) {
		err = f.readPage()
	}
	count := len(f.unread)
	if n > 0 {
		count = min(count, n)
	}
	if entries, f.unread = slices.Clip(f.unread[:count]), f.unread[count:]; err == nil && n > 0 && count == 0 {
		err = io.EOF
	}
	return entries, pathError("readdir", f.name, err)
}

func (f *folder) readPage() error {
	page, err := f.domain.listing(f.ctx, f.prefix, f.after, true)
	if err != nil {
		return err
	}
	for _, file := range page.Files {
		f.unread = append(f.unread, fs.FileInfoToDirEntry(fileInfo{Info: infoOf(file)}))
	}
	for _, name := range page.Folders {
		f.unread = append(f.unread, fs.FileInfoToDirEntry(fileInfo{Info{Name: strings.TrimSuffix(name, "/")}, true}))
	}
	f.after, f.ended = page.Next, page.Next == ""
	return nil
}

type fileInfo struct {
	Info
	isFolder bool
}

func (i fileInfo) Name() string       { return path.Base(i.Info.Name) }
func (i fileInfo) Size() int64        { return i.Info.Size }
func (i fileInfo) ModTime() time.Time { return i.Modified }
func (i fileInfo) IsDir() bool        { return i.isFolder }
func (i fileInfo) Sys() any           { return i.Info }

func (i fileInfo) Mode() fs.FileMode {
	if i.isFolder {
		return fs.ModeDir | 0o755
	}
	return 0o644
}
