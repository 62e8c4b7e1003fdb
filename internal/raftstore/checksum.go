package raftstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/hashicorp/raft"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/parterre-kv/parterre/internal/pack"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal appends a checksum to data.
func seal(data []byte) []byte {
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

func unseal(sealed []byte) (data []byte, ok bool) {
	size := len(sealed) - crc32.Size
	if size <= 0 {
		return nil, false
	}
	return sealed[:size], crc32.Checksum(sealed[:size], castagnoli) == binary.BigEndian.Uint32(sealed[size:])
}

func decodeSealed[T any](f pack.Format, sealed []byte) (v T, err error) {
	data, ok := unseal(sealed)
	if !ok {
		return v, damaged("the checksum of the %s does not match", f.Name)
	}
	return pack.Unmarshal[T](f, data)
}

// checksum covers everything in an entry that Raft or the machine acts on.
func checksum(entry *raft.Log) []byte {
	head := binary.BigEndian.AppendUint64(make([]byte, 0, 17), entry.Index)
	head = append(binary.BigEndian.AppendUint64(head, entry.Term), byte(entry.Type))
	sum := crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, entry.Data)
	return binary.BigEndian.AppendUint32(head[:0], sum)
}

// sealing stores each entry with a checksum in its otherwise unused Extensions.
type sealing struct{ raft.LogStore }

func (s sealing) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s sealing) StoreLogs(entries []*raft.Log) error {
	sealed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		sealed[i] = new(*entry)
		sealed[i].Extensions = checksum(entry)
	}
	return s.LogStore.StoreLogs(sealed)
}

func (s sealing) GetLog(index uint64, entry *raft.Log) error {
	*entry = raft.Log{} // the decoder would write into the old Data, which others share
	switch err := s.LogStore.GetLog(index, entry); {
	case errors.Is(err, raft.ErrLogNotFound) || errors.Is(err, bolterrors.ErrDatabaseNotOpen):
		return err
	case err != nil: // from the decoder, since bolt reads from memory
		return damaged("the entry cannot be decoded: %w", err)
	}
	if entry.Index != index || !bytes.Equal(entry.Extensions, checksum(entry)) {
		return damaged("the entry's checksum does not match")
	}
	entry.Extensions = nil
	return nil
}
