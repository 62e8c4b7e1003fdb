package memcache

import "encoding/binary"

const (
	binaryRequest, binaryResponse = 0x80, 0x81
	binaryHeaderSize              = 24
	binaryNotSupported            = 0x83
	noBinary                      = "the binary protocol is not supported; use the text protocol"
)

// appendBinaryRefusal answers a request of the binary protocol in a form that
// its client can show.
//
//	magic (1) │ opcode (1) │ zero (4) │ status (2) │ body size (4) │ opaque (4) │ zero (8) │ body
func appendBinaryRefusal(b, request []byte) []byte {
	header := [binaryHeaderSize]byte{binaryResponse, request[1]}
	binary.BigEndian.PutUint16(header[6:], binaryNotSupported)
	binary.BigEndian.PutUint32(header[8:], uint32(len(noBinary)))
	copy(header[12:16], request[12:])
	return append(append(b, header[:]...), noBinary...)
}
