package raftgroup

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"time"
)

const (
	tlsFirstByte = 0x16 // of a handshake record

	portWantsTLS portRefusal = "only one of the two servers has a cluster secret: the one that was dialled"
	portLacksTLS portRefusal = "only one of the two servers has a cluster secret: the one that dialled"

	portWarnEvery = 30 * time.Second
	portWarnHosts = 16 // in that time, in each direction
)

// portDistrust is a failure that comes of two servers' credentials.
type portDistrust struct{ error }

func (d portDistrust) Unwrap() error { return d.error }

// introduce is the dialler's part in opening a connection.
func (p *Port) introduce(conn net.Conn, hello portHello) (net.Conn, error) {
	if p.tls != nil {
		conn = portTLSConn{tls.Client(conn, p.tls), conn}
		if err := conn.(portTLSConn).Handshake(); err != nil {
			return nil, tlsFailure(err)
		}
	}
	err := hello.exchange(conn)
	// In TLS 1.3, a dialler hears that its certificate was refused only now.
	if errors.Is(err, portWantsTLS) || isTLSAlert(err) {
		err = tlsFailure(err)
	}
	return conn, err
}

// authenticate returns the connection from which to read the hello. Of a dialler
// that has not proved itself, only one byte is looked at outside TLS.
func (p *Port) authenticate(conn net.Conn) (net.Conn, error) {
	var first [1]byte
	if _, err := io.ReadFull(conn, first[:]); err != nil {
		return nil, err
	}
	whole := &portReplay{conn, first[:]}
	switch {
	case p.tls == nil && first[0] == tlsFirstByte:
		return nil, portDistrust{portLacksTLS}
	case p.tls == nil:
		return whole, nil
	case first[0] == portMagic[0]:
		return nil, portDistrust{portWantsTLS}
	case first[0] != tlsFirstByte:
		return nil, errNotAPort
	}
	secure := tls.Server(whole, p.tls)
	if err := secure.Handshake(); err != nil {
		return nil, tlsFailure(err)
	}
	return portTLSConn{secure, conn}, nil
}

// tlsFailure tells a matter of credentials from one of the network.
func tlsFailure(err error) error {
	header, plain := errors.AsType[tls.RecordHeaderError](err)
	_, network := errors.AsType[net.Error](err)
	switch {
	case plain && bytes.HasPrefix(header.RecordHeader[:], []byte(portMagic)):
		return portDistrust{portLacksTLS}
	case plain:
		return errNotAPort
	case isTLSAlert(err):
		return portDistrust{fmt.Errorf("it refused this server's certificate, so the two have different cluster secrets (%w)", err)}
	case network, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return err
	}
	return portDistrust{err}
}

func isTLSAlert(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "remote error" && strings.Contains(op.Err.Error(), "certificate")
}

// portTLSConn closes without a goodbye, which could wait on a peer that is gone.
type portTLSConn struct {
	*tls.Conn
	beneath net.Conn
}

func (c portTLSConn) Close() error { return c.beneath.Close() }

// portReplay puts back what was read ahead.
type portReplay struct {
	net.Conn
	ahead []byte
}

func (c *portReplay) Read(b []byte) (int, error) {
	if len(c.ahead) == 0 {
		return c.Conn.Read(b)
	}
	n := copy(b, c.ahead)
	c.ahead = c.ahead[n:]
	return n, nil
}

// portWarnings logs distrust once in a while for each of a few hosts.
type portWarnings struct {
	log     *slog.Logger
	message string

	mu    sync.Mutex
	since time.Time
	told  map[string]bool
}

func (w *portWarnings) note(peer string, err error) {
	if _, ok := errors.AsType[portDistrust](err); !ok || w.log == nil {
		return
	}
	w.mu.Lock()
	if time.Since(w.since) > portWarnEvery {
		w.since, w.told = time.Now(), map[string]bool{}
	}
	news := !w.told[peer] && len(w.told) < portWarnHosts
	if news {
		w.told[peer] = true
	}
	w.mu.Unlock()
	if news {
		// The TLS library quotes what a stranger offered, at any length.
		w.log.Warn(w.message, "peer", peer, "cause", fmt.Sprintf("%.200s", err))
	}
}
