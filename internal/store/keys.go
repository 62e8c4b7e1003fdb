package store

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
)

// partKey derives the key of one command from the key of its request.
func partKey(collection uint64, key string, part int) home.Key {
	text := binary.AppendUvarint(binary.AppendUvarint(make([]byte, 0, 64), collection), uint64(part))
	sum := sha256.Sum256(append(text, key...))
	return home.Key(sum[:len(home.Key{})])
}

// fingerprint digests and measures ops as they were sent. Their encoding would
// not do: it depends on which attributes exist, and a retry must be split and
// recognised just as the first attempt was.
type fingerprint struct {
	sum  uint64
	size int
}

func (f *fingerprint) add(op *api.Op) {
	var attrs uint64 // a sum, since their order means nothing
	for _, a := range op.Attrs {
		attrs += mix(xxhash.Sum64String(a.Name), xxhash.Sum64String(string(a.Value)))
	}
	var value uint64
	if op.Value != nil {
		value = xxhash.Sum64(*op.Value)
		f.size += len(*op.Value)
	}
	f.size += len(op.ID) + op.Attrs.Size()
	f.sum = mix(f.sum, xxhash.Sum64String(op.Op), xxhash.Sum64String(op.ID), xxhash.Sum64String(op.TTL),
		attrs, value, op.IfVersion, bit(op.IfAbsent), bit(op.IfPresent))
}

func mix(words ...uint64) uint64 {
	text := make([]byte, 0, 80)
	for _, word := range words {
		text = binary.LittleEndian.AppendUint64(text, word)
	}
	return xxhash.Sum64(text)
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
