package raftgroup

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/pack"
)

// An entry is the format's version and then each command as a msgpack binary.
// The store adds the checksum.
var entryFormat = pack.Format{Name: "Raft entry", Version: 1}

const maxCommandHeader = 5

func encodeEntry(commands [][]byte) []byte {
	size := 1
	for _, command := range commands {
		size += maxCommandHeader + len(command)
	}
	out := bytes.NewBuffer(make([]byte, 0, size))
	out.WriteByte(entryFormat.Version)
	enc := msgpack.GetEncoder()
	defer msgpack.PutEncoder(enc)
	enc.Reset(out)
	for _, command := range commands {
		_ = enc.EncodeBytesLen(len(command)) // a bytes.Buffer does not fail
		out.Write(command)
	}
	return out.Bytes()
}

// decodeEntry appends the entry's commands, which are slices of it, to commands.
func decodeEntry(commands [][]byte, entry []byte) ([][]byte, error) {
	if len(entry) == 0 {
		return nil, errors.New("the entry is empty")
	}
	if err := entryFormat.Accept(entry[0]); err != nil {
		return nil, err
	}
	in := bytes.NewBuffer(entry[1:])
	dec := msgpack.GetDecoder()
	defer msgpack.PutDecoder(dec)
	dec.Reset(in)
	for in.Len() > 0 {
		size, err := dec.DecodeBytesLen()
		if err != nil || size < 0 || size > in.Len() {
			return nil, fmt.Errorf("the entry is damaged after %d commands", len(commands))
		}
		commands = append(commands, in.Next(size)[:size:size])
	}
	return commands, nil
}
