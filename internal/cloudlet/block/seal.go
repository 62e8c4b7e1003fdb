package block

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/parterre-kv/parterre/internal/pack"
)

// A block is stored, in a folder or a bucket, as
//
//	version (1) │ CRC-32C (4, big-endian) │ bytes
//
// The checksum covers the key too, so a block under the wrong name is caught.
var format = pack.Format{Name: "block", Version: 1}

// Overhead is what Seal adds to a block's size.
const Overhead = 1 + 4

// ErrDamaged is wrapped by the refusal of a stored block that has changed.
var ErrDamaged = errors.New("damaged")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(version uint8, key string, data []byte) uint32 {
	return crc32.Update(crc32.Checksum(append([]byte{version}, key...), castagnoli), castagnoli, data)
}

// Seal returns a block as it is stored.
func Seal(key string, data []byte) []byte {
	sealed := append(make([]byte, 0, Overhead+len(data)), format.Version)
	return append(binary.BigEndian.AppendUint32(sealed, checksum(format.Version, key, data)), data...)
}

// Unseal returns the bytes within what Seal returned. Its error wraps ErrDamaged,
// or pack.ErrNewerFormat.
func Unseal(key string, sealed []byte) ([]byte, error) {
	if len(sealed) < Overhead || binary.BigEndian.Uint32(sealed[1:]) != checksum(sealed[0], key, sealed[Overhead:]) {
		return nil, fmt.Errorf("block %s is %w: its checksum is wrong", key, ErrDamaged)
	}
	if err := format.Accept(sealed[0]); err != nil {
		return nil, fmt.Errorf("block %s: %w", key, err)
	}
	return sealed[Overhead:], nil
}
