package cloudlet

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/clientvalue"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
)

// File is an open file. It is safe for concurrent use, one call at a time.
type File struct {
	name string
	flag int

	mu     sync.Mutex
	file   *file.File // nil once closed
	offset int64
	failed error // of the latest write, unless a sync has succeeded since
}

var (
	errReadOnly  = kinded{errors.New("the file is not open for writing"), fs.ErrPermission}
	errWriteOnly = kinded{errors.New("the file is not open for reading"), fs.ErrPermission}
	errNegative  = invalid("the offset is negative")
)

// do calls action with the lock held, unless the file is closed.
func (f *File) do(op string, action func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file == nil {
		return pathError(op, f.name, fs.ErrClosed)
	}
	return pathError(op, f.name, action())
}

// Name returns the name that the file was opened by.
func (f *File) Name() string { return f.name }

// Read implements [io.Reader]. A writer reads what it has written.
func (f *File) Read(p []byte) (n int, _ error) {
	err := f.do("read", func() (err error) {
		n, err = f.readAt(p, f.offset)
		if f.offset += int64(n); n > 0 && err == io.EOF { //nolint:errorlint // as in pathError
			return nil
		}
		return err
	})
	return n, err
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, offset int64) (n int, _ error) {
	err := f.do("read", func() (err error) {
		n, err = f.readAt(p, offset)
		return err
	})
	return n, err
}

func (f *File) readAt(p []byte, offset int64) (int, error) {
	switch {
	case f.flag&os.O_WRONLY != 0:
		return 0, errWriteOnly
	case offset < 0:
		return 0, errNegative
	}
	return f.file.ReadAt(p, offset)
}

// Write implements [io.Writer]. After a failure that passes, such as
// [client.ErrOverloaded], the rest of p may be written again.
func (f *File) Write(p []byte) (n int, _ error) {
	err := f.do("write", func() (err error) {
		if f.flag&os.O_APPEND != 0 {
			f.offset = f.file.Info().Size
		}
		n, err = f.writeAt(p, f.offset)
		f.offset += int64(n)
		return err
	})
	return n, err
}

// WriteAt implements [io.WriterAt]. A gap that it leaves reads as zeros.
func (f *File) WriteAt(p []byte, offset int64) (n int, _ error) {
	err := f.do("write", func() (err error) {
		if f.flag&os.O_APPEND != 0 {
			return invalid("WriteAt does not go with O_APPEND")
		}
		n, err = f.writeAt(p, offset)
		return err
	})
	return n, err
}

func (f *File) writeAt(p []byte, offset int64) (n int, _ error) {
	switch {
	case f.flag == os.O_RDONLY:
		return 0, errReadOnly
	case offset < 0:
		return 0, errNegative
	}
	n, f.failed = f.file.WriteAt(p, offset)
	return n, f.failed
}

// Seek implements [io.Seeker].
func (f *File) Seek(offset int64, whence int) (int64, error) {
	err := f.do("seek", func() error {
		switch whence {
		case io.SeekStart:
		case io.SeekCurrent:
			offset += f.offset
		case io.SeekEnd:
			offset += f.file.Info().Size
		default:
			return invalid("whence is none of SeekStart, SeekCurrent and SeekEnd")
		}
		if offset < 0 {
			return errNegative
		}
		f.offset = offset
		return nil
	})
	if err != nil {
		return 0, err
	}
	return offset, nil
}

// Stat describes the file, with the size that a sync would give it. The result's
// Sys is an [Info].
func (f *File) Stat() (info fs.FileInfo, _ error) {
	err := f.do("stat", func() error {
		info = fileInfo{Info: infoOf(f.file.Info())}
		return nil
	})
	return info, err
}

// SetAttrs gives the file these attributes in place of its own, at the next sync.
// They may have 16 KiB. An attribute has one type throughout a domain.
func (f *File) SetAttrs(attrs client.Attrs) error {
	return f.do("write", func() error {
		if f.flag == os.O_RDONLY {
			return errReadOnly
		}
		var doc api.Attrs
		for _, name := range slices.Sorted(maps.Keys(attrs)) {
			if !attrs[name].IsNull() {
				doc = append(doc, api.Attr{Name: name, Value: clientvalue.Stored(attrs[name])})
			}
		}
		return f.file.SetAttrs(doc)
	})
}

// Sync makes what has been written durable, and the file's next version. After a
// failure that passes, it may be called again.
func (f *File) Sync() error { return f.do("sync", f.sync) }

func (f *File) sync() error {
	err := f.file.Commit()
	switch {
	case err == nil:
		f.failed = nil
	case codeOf(err) == api.ConditionFailed && f.flag&os.O_EXCL != 0 && f.file.Info().Version == 0:
		return fs.ErrExist
	}
	return err
}

// Close syncs the file and releases it. If the latest write failed, Close fails too
// and syncs nothing, so that a file cut short does not replace a whole one.
func (f *File) Close() error {
	return f.do("close", func() error {
		defer f.release()
		if f.failed != nil {
			return fmt.Errorf("nothing was synced, since the last write failed: %w", f.failed)
		}
		return f.sync()
	})
}

// Discard releases the file, and drops what has been written since the last sync.
// After Close it does nothing, so it can be deferred.
func (f *File) Discard() {
	_ = f.do("close", func() error {
		f.release()
		return nil
	})
}

func (f *File) release() {
	f.file.Close()
	f.file = nil
}
