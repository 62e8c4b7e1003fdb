// Package file turns reads and writes of a file into those of blocks. The Go
// client runs it against a server, and a server runs it for plain HTTP.
//
// Blocks never change. A writer opens a draft, adds blocks under that draft's keys,
// waits until they are durable, and commits a new [Layout] in one write of the
// file's record. A reader holds one layout, so it sees one version.
package file

import (
	"context"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Store is one domain. Its methods are the steps that package api describes.
type Store interface {
	Open(ctx context.Context, req api.OpenFile) (api.OpenedFile, error)
	Read(ctx context.Context, b api.FileBlock) (api.BlockData, error)
	Begin(ctx context.Context, req api.OpenFile) (api.OpenedFile, error)
	Write(ctx context.Context, b api.FileBlock) (api.FileBlock, error)
	Settle(ctx context.Context, req api.Settle) (api.Settled, error)
	Commit(ctx context.Context, req api.Commit) (api.File, error)
	Abandon(ctx context.Context, d api.Draft) (struct{}, error)
	// CodeOf returns the kind of one of its errors.
	CodeOf(err error) api.Code
}

// File is an open file. It is not safe for concurrent use.
type File struct {
	ctx    context.Context
	cancel context.CancelFunc
	calls  sync.WaitGroup // of the store, in the background
	store  Store

	info   api.File // as it was opened, or last committed
	layout Layout   // with every block that has been sent
	recent recent
	frugal bool

	// The rest is a writer's.
	next        api.Commit // the next commit; it has a layout once it has been tried
	changed     bool       // since the last one
	layer       Layer      // that blocks go to; zero between drafts
	unusedSince time.Time  // when the draft began, until it has a block
	edited      map[int64][]byte
	outbox      outbox
}

func newFile(ctx context.Context, store Store, name string) *File {
	f := &File{store: store, info: api.File{Name: name}, edited: make(map[int64][]byte)}
	f.ctx, f.cancel = context.WithCancel(ctx)
	return f
}

// Reader returns the file that Store.Open has found. ctx bounds all that it does.
func Reader(ctx context.Context, store Store, opened api.OpenedFile) (*File, error) {
	f := newFile(ctx, store, opened.File.Name)
	if err := f.load(opened); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *File) load(opened api.OpenedFile) (err error) {
	f.info = *opened.File
	if f.layout, err = Decode(opened.Layout, MaxRuns); err != nil {
		return api.Problemf(api.Internal, "cannot open file %s: %v", record.Quote(f.info.Name), err)
	}
	return nil
}

// Options says how to open a file for writing.
type Options struct {
	// Replace starts with no bytes and no attributes. Without it, the commit fails
	// if another writer's has come first.
	Replace bool
	// The conditions, as those of an api.Op, must hold now and at the first commit.
	IfVersion           uint64
	IfAbsent, IfPresent bool
	// Window is about how many bytes may be on their way to the lower tier.
	Window int
}

// Writer opens a file, which may be new, for reading and writing.
func Writer(ctx context.Context, store Store, name string, opts Options) (_ *File, err error) {
	f := newFile(ctx, store, name)
	defer func() {
		if err != nil {
			f.Close()
		}
	}()
	f.outbox.init(opts.Window)
	f.next = api.Commit{IfVersion: opts.IfVersion, IfAbsent: opts.IfAbsent, IfPresent: opts.IfPresent}
	opened, err := f.begin()
	if err == nil {
		err = CheckConditions(name, f.next, opened.File)
	}
	switch {
	case err != nil:
		return nil, err
	case opts.Replace || opened.File == nil:
		f.layout.BlockSize, f.changed = opened.BlockSize, true
		f.next.IfAbsent = f.next.IfAbsent || !opts.Replace
	default:
		if err := f.load(opened); err != nil {
			return nil, err
		}
		f.next = api.Commit{IfVersion: f.info.Version, Attrs: f.info.Attrs}
	}
	return f, nil
}

// CheckConditions says why a commit may not follow a version, which is nil if there is none.
func CheckConditions(name string, c api.Commit, current *api.File) error {
	switch {
	case current == nil && (c.IfPresent || c.IfVersion != 0):
		return api.Problemf(api.ConditionFailed, "file %s does not exist", record.Quote(name))
	case current != nil && c.IfAbsent:
		return api.Problemf(api.ConditionFailed, "file %s exists", record.Quote(name))
	case current != nil && c.IfVersion != 0 && c.IfVersion != current.Version:
		return api.Problemf(api.ConditionFailed, "file %s is at version %d, not %d", record.Quote(name), current.Version, c.IfVersion)
	}
	return nil
}

// Info describes the file, with its size and attributes as they would be committed.
func (f *File) Info() api.File {
	info := f.info
	if f.changed {
		info.Size, info.Attrs = f.layout.Size, f.next.Attrs
	}
	return info
}

// Buffers returns about the most bytes that one who reads or writes the file in order
// holds: after Frugal, and without it.
func (f *File) Buffers() (frugal, usual int64) {
	size := int64(f.layout.BlockSize)
	if f.outbox.window > 0 {
		return 2 * size, int64(f.outbox.window) + 2*size
	}
	return min(f.layout.Size, size), min(f.layout.Size, int64(f.mostAhead()+1)*size)
}

// Frugal trades speed for memory: the file reads nothing ahead, and has one block at a
// time on its way to the lower tier.
func (f *File) Frugal() { f.frugal, f.outbox.window = true, 1 }

// abandonTime bounds a courtesy: a draft that is not given up expires by itself.
const abandonTime = 2 * time.Second

// Close drops what has not been committed.
func (f *File) Close() {
	f.cancel()
	f.calls.Wait()
	if f.layer.Draft != 0 {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(f.ctx), abandonTime)
		defer cancel()
		_, _ = f.store.Abandon(ctx, f.draft())
	}
	f.layer, f.edited, f.outbox, f.recent = Layer{}, nil, outbox{}, recent{}
}
