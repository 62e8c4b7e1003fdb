package raftstore

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"

	"github.com/hashicorp/raft"

	"github.com/parterre-kv/parterre/internal/pack"
)

// A snapshot's file is its content in blocks, and then its description:
//
//	block │ CRC │ block │ CRC │ … │ description │ CRC │ length of those two, 4 bytes
//
// A block's CRC covers all blocks so far, and is checked before any of it is
// handed out. So neither a machine nor a follower ever gets a wrong byte.
const (
	blockSize      = 256 << 10
	maxDescription = 1 << 20
)

var descriptionFormat = pack.Format{Name: "Raft snapshot description", Version: 1}

// blockWriter writes a snapshot's file.
type blockWriter struct {
	to    io.Writer
	block []byte
	sum   uint32
	size  int64
	err   error
}

func (w *blockWriter) Write(p []byte) (written int, err error) {
	for written < len(p) && w.err == nil {
		n := min(len(p)-written, blockSize-len(w.block))
		w.block, written = append(w.block, p[written:][:n]...), written+n
		if len(w.block) == blockSize {
			w.flush()
		}
	}
	return written, w.err
}

func (w *blockWriter) flush() {
	if len(w.block) > 0 && w.err == nil {
		w.size, w.sum = w.size+int64(len(w.block)), crc32.Update(w.sum, castagnoli, w.block)
		w.block = binary.BigEndian.AppendUint32(w.block, w.sum)
		_, w.err = w.to.Write(w.block)
		w.block = w.block[:0]
	}
}

// finish sets the size in meta, and writes it.
func (w *blockWriter) finish(meta *raft.SnapshotMeta) error {
	if w.flush(); w.err == nil {
		meta.Size = w.size
		sealed := seal(pack.Marshal(descriptionFormat, meta))
		_, w.err = w.to.Write(binary.BigEndian.AppendUint32(sealed, uint32(len(sealed))))
	}
	return w.err
}

func readWhole(file io.ReaderAt, p []byte, at int64) error {
	if at < 0 {
		return damaged("the file is cut short")
	}
	_, err := file.ReadAt(p, at)
	if errors.Is(err, io.EOF) {
		return damaged("the file is cut short")
	}
	return err
}

func readDescription(file io.ReaderAt, size int64) (meta raft.SnapshotMeta, err error) {
	var length [4]byte
	size -= int64(len(length))
	if err := readWhole(file, length[:], size); err != nil {
		return meta, err
	}
	sealed := make([]byte, min(binary.BigEndian.Uint32(length[:]), maxDescription))
	size -= int64(len(sealed))
	if err := readWhole(file, sealed, size); err != nil {
		return meta, err
	}
	if meta, err = decodeSealed[raft.SnapshotMeta](descriptionFormat, sealed); err != nil {
		return meta, err
	}
	if blocks := (meta.Size + blockSize - 1) / blockSize; meta.Size < 0 || meta.Size+blocks*crc32.Size != size {
		return meta, damaged("the file's length does not match its description")
	}
	return meta, nil
}

// blockReader reads a snapshot's content.
type blockReader struct {
	from   io.ReaderAt
	at     int64 // in the file
	left   int64 // of the content, after block
	sum    uint32
	buffer []byte
	block  []byte // checked and not yet read
}

func (r *blockReader) Read(p []byte) (int, error) {
	if len(r.block) == 0 {
		if err := r.next(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.block)
	r.block = r.block[n:]
	return n, nil
}

func (r *blockReader) next() error {
	size := min(r.left, blockSize)
	if size == 0 {
		return io.EOF
	}
	if r.buffer == nil {
		r.buffer = make([]byte, size+crc32.Size)
	}
	sealed := r.buffer[:size+crc32.Size]
	if err := readWhole(r.from, sealed, r.at); err != nil {
		return err
	}
	sum := crc32.Update(r.sum, castagnoli, sealed[:size])
	if sum != binary.BigEndian.Uint32(sealed[size:]) {
		return damaged("the checksum of the block at byte %d does not match", r.at)
	}
	r.block, r.sum, r.at, r.left = sealed[:size], sum, r.at+int64(len(sealed)), r.left-size
	return nil
}
