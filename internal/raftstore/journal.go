package raftstore

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/parterre-kv/parterre/internal/disk"
)

const (
	// Past either of these, the journal's entries go to bolt.
	journalBytes   = 1 << 20
	journalEntries = 512
	// journalStep is how much the file grows by. A sync within its length has no
	// metadata to write, and takes half as long.
	journalStep = 32 << 10

	saltBytes = 4
	headBytes = 25
)

// journal holds the newest entries. A commit of bolt's is several writes and two
// syncs, and an append here is one of each.
//
// The file is written over in passes. Each begins with a random salt, and then:
//
//	4 bytes: checksum │ 4: length of data │ 8: index │ 8: term │ 1: type │ data
//
// A checksum continues the one before it, and the first continues the salt. So the
// pass ends at the first that does not match, whatever an earlier one left there.
type journal struct {
	file    *os.File
	size    int         // of the file
	end     int         // of the pass; 0 before its first entry
	sum     uint32      // the last checksum
	entries []*raft.Log // of the pass, none of which bolt has
	scratch []byte
}

// openJournal reads the entries after those that bolt has, which end at filed.
func openJournal(dir string, filed uint64) (*journal, error) {
	file, err := os.OpenFile(filepath.Join(dir, journalFile), os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, damaged("%w", err)
	}
	if err != nil {
		return nil, err
	}
	j := &journal{file: file}
	if err := j.load(filed); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return j, nil
}

func (j *journal) load(filed uint64) error {
	data, err := io.ReadAll(io.LimitReader(j.file, journalBytes))
	if j.size = len(data); err != nil || j.size < saltBytes {
		return err
	}
	j.end, j.sum = saltBytes, binary.BigEndian.Uint32(data)
	for entry := j.next(data); entry != nil; entry = j.next(data) {
		if entry.Index > filed {
			j.entries = append(j.entries, entry)
		}
	}
	if len(j.entries) == 0 {
		j.restart()
	}
	j.scratch = data
	return nil
}

// resume writes back the pass that was loaded, and nothing more. After a failed
// sync, it may be only in the page cache. And past a torn entry may lie whole ones,
// which must not come back.
func (j *journal) resume() error {
	clear(j.scratch[j.end:])
	return j.store(j.scratch, 0)
}

// next reads the entry at the end of the pass, and returns nil if there is none.
func (j *journal) next(data []byte) *raft.Log {
	rest := data[j.end:]
	if len(rest) < headBytes {
		return nil
	}
	size := headBytes + int64(binary.BigEndian.Uint32(rest[4:]))
	if size > int64(len(rest)) || crc32.Update(j.sum, castagnoli, rest[4:size]) != binary.BigEndian.Uint32(rest) {
		return nil
	}
	j.end, j.sum = j.end+int(size), binary.BigEndian.Uint32(rest)
	return &raft.Log{
		Index: binary.BigEndian.Uint64(rest[8:]), Term: binary.BigEndian.Uint64(rest[16:]),
		Type: raft.LogType(rest[24]), Data: append([]byte(nil), rest[headBytes:size]...),
	}
}

func (j *journal) hasRoom(entries []*raft.Log) bool {
	end := max(j.end, saltBytes)
	for _, entry := range entries {
		end += headBytes + len(entry.Data)
	}
	return end <= journalBytes && len(j.entries)+len(entries) <= journalEntries
}

// append stores entries for which there is room.
func (j *journal) append(entries []*raft.Log) error {
	out := j.scratch[:0]
	if j.end == 0 {
		out = append(out, make([]byte, saltBytes)...)
		rand.Read(out)
		j.sum = binary.BigEndian.Uint32(out)
	}
	for _, entry := range entries {
		start := len(out)
		out = binary.BigEndian.AppendUint32(append(out, 0, 0, 0, 0), uint32(len(entry.Data)))
		out = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(out, entry.Index), entry.Term)
		out = append(append(out, byte(entry.Type)), entry.Data...)
		j.sum = crc32.Update(j.sum, castagnoli, out[start+4:])
		binary.BigEndian.PutUint32(out[start:], j.sum)
		j.entries = append(j.entries, new(*entry))
	}
	at := j.end
	if j.end += len(out); j.end > j.size {
		j.size = (j.end + journalStep - 1) / journalStep * journalStep
		out = append(out, make([]byte, j.size-j.end)...)
	}
	j.scratch = out
	return j.store(out, at)
}

func (j *journal) store(data []byte, at int) error {
	if _, err := j.file.WriteAt(data, int64(at)); err != nil {
		return err
	}
	return disk.SyncData(j.file)
}

// restart ends the pass, once bolt has its entries. They stay in the file until
// the next append, or erase.
func (j *journal) restart() { j.end, j.entries = 0, nil }

// erase sees that no entry of an ended pass is read again.
func (j *journal) erase() error { return j.store(make([]byte, saltBytes+headBytes), 0) }
