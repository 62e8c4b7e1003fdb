package wire

import (
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

// scope is what a signature covers besides the message: the connection and the
// stream. So a message that was overheard is of no use anywhere else.
func scope(nonce []byte, stream uint32) []byte {
	return binary.BigEndian.AppendUint32(slices.Concat([]byte("basil request\x00"), nonce), stream)
}

func sendSigned[T any](w io.Writer, m *Meter, key ed25519.PrivateKey, scope []byte, message *T) error {
	body, err := api.Marshal(api.Msgpack, message)
	if err != nil {
		return err
	}
	if size := len(body) + ed25519.SignatureSize; size > MaxRequest {
		return tooLarge(int64(size), MaxRequest)
	}
	return writeFrame(w, m, append(body, ed25519.Sign(key, slices.Concat(scope, body))...))
}

// receiveSigned reads a message, and checks it against the key of its signer.
func receiveSigned[T any](r io.Reader, scope []byte, signer func(*T) DeviceID) (*T, error) {
	frame, err := readFrame(r, nil, MaxRequest)
	if err != nil {
		return nil, err
	}
	cut := max(len(frame)-ed25519.SignatureSize, 0)
	var message T
	if err := api.UnmarshalStrict(api.Msgpack, frame[:cut], &message); err != nil {
		return nil, err
	}
	device := signer(&message)
	key, err := device.Key()
	if err != nil {
		return nil, err
	}
	if !ed25519.Verify(key, slices.Concat(scope, frame[:cut]), frame[cut:]) {
		return nil, api.Problemf(api.Forbidden, "the signature is not that of device %s", device)
	}
	return &message, nil
}

// Grant is what a ticket allows: that one device fetch one object of a namespace.
type Grant struct {
	Namespace string
	Device    DeviceID
	Object    ObjectID
}

// A ticket is
//
//	expiry: 8 bytes of Unix seconds │ the edge's signature of that and the grant
const ticketSize = 8 + ed25519.SignatureSize

func (g Grant) signed(expiry []byte) []byte {
	return slices.Concat([]byte("basil ticket\x00"), []byte{version}, expiry, []byte(g.Namespace+"\x00"+string(g.Device)+"\x00"+string(g.Object)))
}

// Ticket returns the edge's word that the grant holds until a given time.
func (g Grant) Ticket(key ed25519.PrivateKey, until time.Time) []byte {
	expiry := binary.BigEndian.AppendUint64(make([]byte, 0, ticketSize), uint64(until.Unix()))
	return append(expiry, ed25519.Sign(key, g.signed(expiry))...)
}

// Check says why a ticket does not prove the grant at a time of the edge's clock.
func (g Grant) Check(key ed25519.PublicKey, ticket []byte, now time.Time) error {
	switch {
	case len(key) != ed25519.PublicKeySize || len(ticket) != ticketSize || !ed25519.Verify(key, g.signed(ticket[:8]), ticket[8:]):
		return errors.New("the ticket is not the edge's, for this device, namespace and object")
	case now.Unix() > int64(binary.BigEndian.Uint64(ticket)):
		return errors.New("the ticket has expired")
	}
	return nil
}
