//go:build linux

package agent

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// journal is a folder that says what a power cut would undo. Like the page cache,
// it outlasts a process that is killed.
//
//	names       each nameChange, as a line of JSON
//	INODE       a hard link, which keeps a file whatever becomes of its name
//	INODE.undo  what each write since the file's last sync replaced
type journal string

// nameChange is a change to the list of a folder, or a sync of that list.
type nameChange struct {
	Name     string // make, remove, rename or sync
	Path, To string
	Lost     uint64 // the inode of the file that lost its name; 0 for a folder
}

func (j journal) namesPath() string            { return filepath.Join(string(j), "names") }
func (j journal) linkPath(inode uint64) string { return filepath.Join(string(j), fmt.Sprint(inode)) }

const undoSuffix = ".undo"

// pin links to the regular file at path and returns its inode, or 0 if there is none.
func (j journal) pin(path string) uint64 {
	var stat unix.Stat_t
	if unix.Lstat(path, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG {
		return 0
	}
	if err := unix.Link(path, j.linkPath(stat.Ino)); !errors.Is(err, fs.ErrExist) {
		must(err)
	}
	return stat.Ino
}

func openToAppend(path string) int {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CREAT|unix.O_APPEND|unix.O_CLOEXEC, 0o600)
	must(err)
	return fd
}

func (j journal) note(change nameChange) {
	line, err := json.Marshal(change)
	must(err)
	fd := openToAppend(j.namesPath())
	defer unix.Close(fd)
	// The line break comes first, to end any line that a kill cut short.
	_, err = unix.Write(fd, append([]byte{'\n'}, line...))
	must(err)
}

// undo takes one write back.
type undo struct {
	size           int64 // of the file, before it
	offset, length int64
	old            []byte // what of that range the file had
}

const undoHeader = 24

// parseUndos returns the entries that are whole, and how many bytes they take.
func parseUndos(data []byte) (undos []undo, whole int) {
	for len(data)-whole >= undoHeader {
		word := func(i int) int64 { return int64(binary.LittleEndian.Uint64(data[whole+8*i:])) }
		u := undo{size: word(0), offset: word(1), length: word(2)}
		end := whole + undoHeader + int(u.oldLength())
		if end > len(data) {
			break
		}
		u.old = data[whole+undoHeader : end]
		undos, whole = append(undos, u), end
	}
	return undos, whole
}

func (u undo) oldLength() int64 { return max(0, min(u.length, u.size-u.offset)) }

// undoLog is one file's undos. Its lock is held across each write and sync.
type undoLog struct {
	sync.Mutex
	file, log int
}

func (j journal) openUndoLog(inode uint64) *undoLog {
	path := j.linkPath(inode)
	u := &undoLog{log: openToAppend(path + undoSuffix)}
	data, err := os.ReadFile(path + undoSuffix)
	must(err)
	_, whole := parseUndos(data)
	must(unix.Ftruncate(u.log, int64(whole)))
	u.file, err = unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	must(err)
	return u
}

// keep notes a range of the file that is about to change.
func (l *undoLog) keep(offset, length int64) {
	var stat unix.Stat_t
	must(unix.Fstat(l.file, &stat))
	u := undo{size: stat.Size, offset: offset, length: length}
	entry := make([]byte, undoHeader+u.oldLength())
	for i, word := range []int64{u.size, u.offset, u.length} {
		binary.LittleEndian.PutUint64(entry[8*i:], uint64(word))
	}
	_, err := unix.Pread(l.file, entry[undoHeader:], offset)
	must(err)
	_, err = unix.Write(l.log, entry)
	must(err)
}

func (l *undoLog) clear() { must(unix.Ftruncate(l.log, 0)) }
