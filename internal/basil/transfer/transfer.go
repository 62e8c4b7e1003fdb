// Package transfer moves an object's bytes from one device to another.
//
// A conversation runs over a TCP connection or a stream that the edge relays,
// and is the same on both:
//
//	holder → requester    one byte: come in, or come back later
//	both                  TLS 1.3, each end proving its device key
//	requester → holder    request: id, offset, the edge's ticket
//	holder → requester    reply: the size, or a refusal
//	holder → requester    the bytes from that offset on
//
// Neither end trusts the other. The holder serves only whom a ticket names, and
// the requester believes only the hash of the whole.
package transfer

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"net"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// protocol carries the version, so that TLS itself refuses another.
const protocol = "basil/1"

// A holder speaks first, so that turning a crowd away costs it no handshake, and
// leaves nothing unread that would make its hanging up a reset.
const (
	comeIn   = '+'
	comeBack = '-'
)

// maxMessage bounds a request or a reply.
const maxMessage = 1 << 10

type request struct {
	ID     wire.ObjectID `json:"id"`
	Offset int64         `json:"offset,omitempty"`
	Ticket []byte        `json:"ticket"`
}

type reply struct {
	Size    int64  `json:"size,omitempty"`
	Refusal string `json:"refusal,omitempty"`
	// Busy is set with a refusal that may pass.
	Busy bool `json:"busy,omitempty"`
}

// limits are variables so that tests need not wait them out.
type limits struct {
	dial      time.Duration
	shun      time.Duration // how long an address that failed is left alone
	handshake time.Duration // from connecting to the reply
	stall     time.Duration // for each chunk, which also rules out a slow drip
	queue     time.Duration // for an upload's turn, before the holder says it is busy
	busy      time.Duration // how long a requester believes that, since it may be a lie
	pause     time.Duration // before it first locates again

	connections int // to the port; as many again may be relayed
	uploads     int
}

var defaultLimits = limits{
	dial: time.Second, shun: time.Minute, handshake: 10 * time.Second, stall: 15 * time.Second,
	queue: time.Second, busy: time.Hour, pause: 100 * time.Millisecond,
	connections: 64, uploads: 8,
}

// chunk is the least that must move in each period of limits.stall.
const chunk = 64 << 10

// Identity is a device's key as TLS takes it.
type Identity struct{ certificate tls.Certificate }

// NewIdentity wraps a key in the smallest certificate there is. Nothing in it
// but the key is ever looked at.
func NewIdentity(key ed25519.PrivateKey) (Identity, error) {
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotBefore: time.Unix(0, 0), NotAfter: time.Unix(0, 0)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return Identity{tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}}, err
}

// config suits both ends. It calls accept with the key that the peer shows, and
// the handshake goes on to check that the peer has that key.
func (i Identity) config(accept func(peer wire.DeviceID) error) *tls.Config {
	return &tls.Config{
		Certificates:                []tls.Certificate{i.certificate},
		MinVersion:                  tls.VersionTLS13,
		CurvePreferences:            []tls.CurveID{tls.X25519}, // the hybrid default adds 2 kB
		NextProtos:                  []string{protocol},
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		ClientAuth:                  tls.RequireAnyClientCert,
		InsecureSkipVerify:          true, // There is no authority: a device is its key.
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) > 0 {
				if key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey); ok {
					return accept(wire.DeviceOf(key))
				}
			}
			return errors.New("the peer has no device key")
		},
	}
}

// allow gives a connection some more time. It looks at ctx afterwards, since
// closing a stream interrupts it with a deadline that this might have undone.
func allow(ctx context.Context, conn net.Conn, d time.Duration) error {
	_ = conn.SetDeadline(time.Now().Add(d))
	return ctx.Err()
}
