package raftstore

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// mark is a file that says how far the log has reached. One wrong page number
// shows bolt an older log, sound in itself, that lacks acknowledged entries.
//
// The mark is raised after the log is synced, and lowered before it is cut. So
// it is never too high, and need not be synced on the way up.
type mark struct{ file *os.File }

func encodeMark(index uint64) []byte { return seal(binary.BigEndian.AppendUint64(nil, index)) }

func openMark(dir string) (mark, error) {
	file, err := os.OpenFile(filepath.Join(dir, markFile), os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		err = damaged("%w", err)
	}
	return mark{file}, err
}

// read returns 0 for a mark that is torn, which says nothing against the log.
func (m mark) read() (uint64, error) {
	sealed := encodeMark(0)
	if _, err := m.file.ReadAt(sealed, 0); err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	if index, ok := unseal(sealed); ok {
		return binary.BigEndian.Uint64(index), nil
	}
	return 0, nil
}

func (m mark) raise(index uint64) error {
	_, err := m.file.WriteAt(encodeMark(index), 0)
	return err
}

func (m mark) lower(index uint64) error {
	if err := m.raise(index); err != nil {
		return err
	}
	return m.file.Sync()
}
