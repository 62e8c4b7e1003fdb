package csvimport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cespare/xxhash/v2"
)

var errChanged = errors.New("the file changed while it was being read")

// source lets input be read more than once. Reading the source itself is the
// first pass, which also copies a pipe to a temporary file.
type source struct {
	first io.Reader
	close func()

	again  io.ReaderAt
	offset int64 // where the first pass began
	size   int64 // how much it read, so that rows appended later are left out
	digest *xxhash.Digest
}

func openSource(ctx context.Context, in io.Reader) (*source, error) {
	if file, ok := in.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			offset, err := file.Seek(0, io.SeekCurrent)
			return &source{first: file, close: func() {}, again: file, offset: offset, digest: xxhash.New()}, err
		}
	}
	spool, err := os.CreateTemp("", "parterre-import-*.csv")
	if err != nil {
		return nil, fmt.Errorf("keeping a copy of the input: %w", err)
	}
	// A read from a terminal or a pipe cannot be interrupted, but one from r can.
	r, w := io.Pipe()
	go func() {
		_, err := io.Copy(w, in)
		w.CloseWithError(err)
	}()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })
	return &source{first: io.TeeReader(r, spool), again: spool, digest: xxhash.New(), close: func() {
		stop()
		r.Close()
		spool.Close()
		os.Remove(spool.Name())
	}}, nil
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.first.Read(p)
	s.size += int64(n)
	_, _ = s.digest.Write(p[:n]) // A hash's Write never fails.
	return n, err
}

// reread calls pass, which reads to the end, with the bytes of the first pass.
func (s *source) reread(pass func(io.Reader) error) error {
	digest := xxhash.New()
	if err := pass(io.TeeReader(io.NewSectionReader(s.again, s.offset, s.size), digest)); err != nil {
		return err
	}
	if digest.Sum64() != s.digest.Sum64() {
		return errChanged
	}
	return nil
}
