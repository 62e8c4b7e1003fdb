package backup

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrFormat matches the error of a stream that does not start as a backup that
// this release can read.
var ErrFormat = errors.New("not a backup in a known format")

type formatError struct{ error }

func (formatError) Is(target error) bool { return target == ErrFormat }

var errCutShort = errors.New("the backup is cut short")

func damaged(format string, args ...any) error {
	return fmt.Errorf("the backup is damaged: %s", fmt.Sprintf(format, args...))
}

// Writer writes frames, each in one call of the writer beneath it.
type Writer struct {
	w       io.Writer
	sum     uint32
	written int64
	buffer  []byte
}

// NewWriter writes nothing until the first frame.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

// Size returns the bytes written so far.
func (w *Writer) Size() int64 { return w.written }

func (w *Writer) Write(f Frame) error {
	if len(f.body) > maxBody {
		return fmt.Errorf("a backup's frame of %d bytes is over the limit of %d", len(f.body), maxBody)
	}
	b := w.buffer[:0]
	if w.written == 0 {
		b = append(append(b, magic...), format.Version)
	}
	b = append(binary.BigEndian.AppendUint32(append(b, byte(f.Kind)), uint32(len(f.body))), f.body...)
	w.sum = crc32.Update(w.sum, castagnoli, b)
	w.buffer = binary.BigEndian.AppendUint32(b, w.sum)
	n, err := w.w.Write(w.buffer)
	w.written += int64(n)
	return err
}

// Reader returns frames whose checksums are right.
type Reader struct {
	r      *bufio.Reader
	sum    uint32
	offset int64
	buffer bytes.Buffer
}

// NewReader reads nothing until the first frame is asked for.
func NewReader(r io.Reader) *Reader { return &Reader{r: bufio.NewReader(r)} }

// Next returns a frame that is good until the next call.
func (r *Reader) Next() (Frame, error) {
	if r.offset == 0 {
		if err := r.open(); err != nil {
			return Frame{}, err
		}
	}
	start := r.offset
	r.buffer.Reset()
	if err := r.fill(headerSize); err != nil {
		return Frame{}, err
	}
	size := int64(binary.BigEndian.Uint32(r.buffer.Bytes()[1:]))
	if size > maxBody {
		return Frame{}, damaged("the frame at byte %d claims %d bytes", start, size)
	}
	if err := r.fill(size + checksumSize); err != nil {
		return Frame{}, err
	}
	frame, sum := r.buffer.Bytes()[:headerSize+size], r.buffer.Bytes()[headerSize+size:]
	if r.sum = crc32.Update(r.sum, castagnoli, frame); r.sum != binary.BigEndian.Uint32(sum) {
		return Frame{}, damaged("the checksum of bytes %d to %d is wrong", start, r.offset)
	}
	return Frame{Kind(frame[0]), frame[headerSize:]}, nil
}

// fill allocates in step with what arrives, whatever size was declared.
func (r *Reader) fill(size int64) error {
	n, err := io.CopyN(&r.buffer, r.r, size)
	if r.offset += n; errors.Is(err, io.EOF) {
		return fmt.Errorf("%w: it stops after %d bytes", errCutShort, r.offset)
	}
	return err
}

func (r *Reader) open() error {
	err := r.fill(int64(len(magic)) + 1)
	start := r.buffer.Bytes()
	switch {
	case err != nil && !errors.Is(err, errCutShort):
		return err
	case len(start) == 0:
		return formatError{errors.New("this is no Parterre backup: it is empty")}
	case !bytes.HasPrefix([]byte(magic), start[:min(len(start), len(magic))]):
		return formatError{errors.New(mistaken(start))}
	case err != nil:
		return err
	}
	r.sum = crc32.Checksum(start, castagnoli)
	if err := format.Accept(start[len(magic)]); err != nil {
		return formatError{err}
	}
	return nil
}

// wrappings are the first bytes of what a backup is likely to be kept in.
var wrappings = map[string]string{
	"\x1f\x8b": "gzip", "\x28\xb5\x2f\xfd": "zstd", "\xfd7zXZ": "xz", "BZh": "bzip2", "PK\x03\x04": "zip",
}

// mistaken says what a file is that does not start as a backup.
func mistaken(start []byte) string {
	for prefix, name := range wrappings {
		if bytes.HasPrefix(start, []byte(prefix)) {
			return fmt.Sprintf("this is a %s file; unpack it first", name)
		}
	}
	if bytes.Contains(bytes.ReplaceAll(start, []byte{0}, nil), []byte("parterre")) && start[0] >= 0x80 {
		return "the backup is damaged: it was copied or saved as text, which changes its bytes"
	}
	return "this is no Parterre backup"
}

// expectEOF refuses whatever follows an End.
func (r *Reader) expectEOF() error {
	switch _, err := r.r.Peek(1); {
	case err == nil:
		return damaged("it ends at byte %d, but the file goes on", r.offset)
	case errors.Is(err, io.EOF):
		return nil
	default:
		return err
	}
}
