package rows

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/cespare/xxhash/v2"
)

const (
	maxPiped   = 16 << 30 // bytes that are copied from a pipe
	bufferSize = 64 << 10
)

// ErrChanged ends a reading that did not meet the bytes of the one before it.
var ErrChanged = errors.New("the file changed while it was being read")

// source lets input be read more than once.
type source struct {
	file         io.ReaderAt
	offset, size int64 // fixed when it is opened, so that rows appended later are left out
	gzip         bool
	digest       uint64 // 0 until the whole has been read
	close        func()
}

func openSource(ctx context.Context, in io.Reader) (s *source, err error) {
	if s, err = inPlace(in); s == nil && err == nil {
		s, err = spool(ctx, in)
	}
	if err != nil {
		return nil, err
	}
	var magic [2]byte
	_, _ = io.NewSectionReader(s.file, s.offset, s.size).Read(magic[:]) // The next read meets any error again.
	s.gzip = magic == [2]byte{0x1f, 0x8b}
	return s, nil
}

// inPlace returns nil for anything but a regular file.
func inPlace(in io.Reader) (*source, error) {
	file, ok := in.(*os.File)
	if !ok {
		return nil, nil
	}
	info, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("it is a folder; name a file in it")
	case !info.Mode().IsRegular():
		return nil, nil
	}
	offset, err := file.Seek(0, io.SeekCurrent)
	return &source{file: file, offset: offset, size: info.Size() - offset, close: func() {}}, err
}

func spool(ctx context.Context, in io.Reader) (*source, error) {
	file, remove, err := Scratch()
	if err != nil {
		return nil, err
	}
	// A read from a terminal or a pipe cannot be interrupted, but one from r can.
	r, w := io.Pipe()
	defer r.Close()
	go func() {
		_, err := io.Copy(w, io.LimitReader(in, maxPiped+1))
		w.CloseWithError(err)
	}()
	defer context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })()
	size, err := io.Copy(file, r)
	if size > maxPiped {
		err = fmt.Errorf("it passes the limit of %d GiB; import it from a file", maxPiped>>30)
	}
	if err != nil {
		remove()
		return nil, fmt.Errorf("keeping a copy of the input: %w", err)
	}
	return &source{file: file, size: size, close: remove}, nil
}

// Scratch makes a private temporary file. Where the system allows it the file
// has no name, so that not even a kill leaves it behind.
func Scratch() (file *os.File, remove func(), err error) {
	if file, err = os.CreateTemp("", "parterre-*"); err != nil {
		return nil, nil, fmt.Errorf("making a temporary file (TMPDIR says where): %w", err)
	}
	named := os.Remove(file.Name()) != nil
	return file, func() {
		if file.Close(); named {
			os.Remove(file.Name())
		}
	}, nil
}

// part calls read with the unpacked bytes, of which it may take any number.
func (s *source) part(ctx context.Context, read func(io.Reader) error) error {
	return s.unpack(&meter{ctx: ctx, r: io.NewSectionReader(s.file, s.offset, s.size)}, read)
}

// whole is part for a read that takes them all, and checks that they are the same each time.
func (s *source) whole(ctx context.Context, progress func(float64), read func(io.Reader) error) error {
	digest := xxhash.New()
	raw := io.TeeReader(io.NewSectionReader(s.file, s.offset, s.size), digest)
	if err := s.unpack(&meter{ctx: ctx, r: raw, size: s.size, progress: progress}, read); err != nil {
		return err
	}
	if s.digest = cmp.Or(s.digest, digest.Sum64()); s.digest != digest.Sum64() {
		return ErrChanged
	}
	return nil
}

func (s *source) unpack(raw *meter, read func(io.Reader) error) error {
	if !s.gzip {
		return read(raw)
	}
	unpacked, err := gzip.NewReader(bufio.NewReaderSize(raw, bufferSize))
	if err != nil {
		return damaged(err)
	}
	return read(&meter{ctx: raw.ctx, r: unpacker{unpacked}}) // A few packed bytes can make very many.
}

type unpacker struct{ *gzip.Reader }

func (u unpacker) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, context.Canceled) {
		err = damaged(err)
	}
	return n, err
}

// damaged does not wrap err, which would pass for the end of the file.
func damaged(err error) error {
	return errors.New("the gzip stream is damaged or cut short: " + strings.TrimPrefix(err.Error(), "gzip: "))
}

// meter is a reader that tells how far it has come, and ends with its context.
type meter struct {
	ctx        context.Context
	r          io.Reader
	done, size int64
	progress   func(share float64)
}

func (m *meter) Read(p []byte) (int, error) {
	if m.ctx.Err() != nil {
		return 0, context.Cause(m.ctx)
	}
	n, err := m.r.Read(p)
	if m.done += int64(n); m.progress != nil && n > 0 {
		m.progress(float64(m.done) / float64(m.size))
	}
	return n, err
}

// head returns up to n bytes from the start of r.
func head(r io.Reader, n int) (string, error) {
	var start strings.Builder
	_, err := io.Copy(&start, io.LimitReader(r, int64(n)))
	return start.String(), err
}
