package raftstore

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/hashicorp/raft"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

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
	if err := s.LogStore.GetLog(index, entry); err != nil {
		return err
	}
	if entry.Index != index || !bytes.Equal(entry.Extensions, checksum(entry)) {
		return damaged("the entry's checksum does not match")
	}
	entry.Extensions = nil
	return nil
}
