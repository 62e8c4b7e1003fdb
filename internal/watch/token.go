package watch

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/pack"
)

var tokenFormat = pack.Format{Name: "watch token", Version: 1}

// maxToken is the longest text that is read as a token. It has room for
// hundreds of homes.
const maxToken = 4096

var errNoToken = errors.New("it is damaged, or is not one that a watch gave out")

// Cut is a moment in a collection's history: a position in each home's log.
type Cut = layout.Positions

// Token says how much a watcher has seen. It names no server, region or map.
// Its text is URL-safe base64 of
//
//	format │ 8 bytes: History │ a uvarint for each home │ 4 bytes: CRC-32
type Token struct {
	// History tells the collection from all others, in this cluster or another.
	History uint64
	// At is empty while the watcher has only a part of the matches.
	At Cut
}

func (t Token) String() string {
	data := binary.BigEndian.AppendUint64(append(make([]byte, 0, 64), tokenFormat.Version), t.History)
	for _, position := range t.At {
		data = binary.AppendUvarint(data, position)
	}
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
}

// ParseToken reads what Token.String returned.
func ParseToken(text string) (Token, error) {
	if len(text) > maxToken {
		return Token{}, errNoToken
	}
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || len(data) < 1+8+4 {
		return Token{}, errNoToken
	}
	data, sum := data[:len(data)-4], data[len(data)-4:]
	if crc32.ChecksumIEEE(data) != binary.BigEndian.Uint32(sum) {
		return Token{}, errNoToken
	}
	if err := tokenFormat.Accept(data[0]); err != nil {
		return Token{}, err
	}
	t := Token{History: binary.BigEndian.Uint64(data[1:])}
	for rest := data[1+8:]; len(rest) > 0; {
		position, size := binary.Uvarint(rest)
		if size <= 0 {
			return Token{}, errNoToken
		}
		t.At, rest = append(t.At, position), rest[size:]
	}
	// Base64 passes over line breaks, which must not find their way into a stream.
	if t.String() != text {
		return Token{}, errNoToken
	}
	return t, nil
}
