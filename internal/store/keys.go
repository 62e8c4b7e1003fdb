package store

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
)

func requestKey(collection uint64, key string) home.Key {
	sum := sha256.Sum256(append(binary.AppendUvarint(make([]byte, 0, 64), collection), key...))
	return home.Key(sum[:len(home.Key{})])
}

// fingerprint digests ops as they were sent. Their encoding would not do: it
// depends on which attributes exist, and a retry must be recognised all the same.
func fingerprint(ops []api.Op) (sum uint64) {
	for i := range ops {
		op := &ops[i]
		var attrs uint64 // a sum, since their order means nothing
		for _, a := range op.Attrs {
			attrs += xxhash.Sum64String(a.Name) * xxhash.Sum64String(string(a.Value))
		}
		var value uint64
		if op.Value != nil {
			value = xxhash.Sum64(*op.Value)
		}
		sum = mix(sum, xxhash.Sum64String(op.Op), xxhash.Sum64String(op.ID), xxhash.Sum64String(op.TTL),
			attrs, value, uint64(op.Expires), op.IfVersion, bit(op.IfAbsent), bit(op.IfPresent))
	}
	return sum
}

// mix is a round of xxHash for each word.
func mix(sum uint64, words ...uint64) uint64 {
	const prime1, prime2 = 0x9e3779b185ebca87, 0xc2b2ae3d27d4eb4f
	for _, word := range words {
		sum = bits.RotateLeft64(sum+word*prime2, 31) * prime1
	}
	return sum
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
