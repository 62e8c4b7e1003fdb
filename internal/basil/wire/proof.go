package wire

import (
	"crypto/sha256"
	"encoding"
	"encoding/binary"
	"io"
)

// SizeProof shows how large an object is to someone who has only its id. It is
// the state of SHA-256 just before the end, as package crypto/sha256 writes it:
// the chaining value, the last bytes short of a block, and the length. The hash
// covers the length, so no other length leads to the same id.
type SizeProof []byte

// ProveSize reads a whole object.
func ProveSize(object io.Reader) (SizeProof, error) {
	hash := sha256.New()
	if _, err := io.Copy(hash, object); err != nil {
		return nil, err
	}
	return hash.(encoding.BinaryMarshaler).MarshalBinary()
}

// Shows reports whether p proves that object id has the given size.
func (p SizeProof) Shows(id ObjectID, size int64) bool {
	hash := sha256.New()
	return hash.(encoding.BinaryUnmarshaler).UnmarshalBinary(p) == nil &&
		binary.BigEndian.Uint64(p[len(p)-8:]) == uint64(size) && IDOf([sha256.Size]byte(hash.Sum(nil))) == id
}
