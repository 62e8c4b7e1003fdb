package wire

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/coder/websocket"
	"github.com/hashicorp/yamux"

	"github.com/parterre-kv/parterre/internal/api"
)

// maxHello is all that a device may send before it is charged to a Budget.
const maxHello = 4 << 10

// Downlink is the edge's end of a device's connection.
type Downlink struct {
	line
	// Hello has been checked against the signature of the device that it names.
	Hello Hello
	conn  socket
}

// Greet upgrades a request, and learns who is there. It answers its own
// failures. The caller goes on with Refuse or Welcome.
func Greet(ctx context.Context, w http.ResponseWriter, r *http.Request) (*Downlink, error) {
	ws, err := websocket.Accept(w, r, nil)
	if err != nil {
		return nil, err
	}
	d := &Downlink{line: line{nonce: []byte(rand.Text())}, conn: socketOf(ws)}
	defer context.AfterFunc(ctx, func() { _ = d.conn.Close() })()
	_ = d.conn.SetDeadline(time.Now().Add(handshakeTime))
	var hello *Hello
	if err = Send(d.conn, nil, &Challenge{Version: version, Nonce: d.nonce}); err == nil {
		hello, err = receiveSigned(io.LimitReader(d.conn, maxHello), scope(d.nonce, 0), func(h *Hello) DeviceID { return h.Device })
	}
	if err != nil {
		problem, ok := errors.AsType[*api.Problem](err)
		if !ok {
			problem = api.Problemf(api.Unavailable, "the greeting broke off: %v", err)
		}
		d.Refuse(problem)
		return nil, err
	}
	d.Hello = *hello
	return d, nil
}

// Refuse tells the device why it is not let in, and hangs up.
func (d *Downlink) Refuse(problem *api.Problem) {
	_ = Send(d.conn, nil, &Welcome{Problem: problem})
	_ = d.conn.Close()
}

// Welcome lets the device in, or hangs up and fails. Only then may the other
// methods be called. What the connection holds is charged to budget.
func (d *Downlink) Welcome(welcome *Welcome, budget *Budget) error {
	err := Send(d.conn, nil, welcome)
	if _ = d.conn.SetDeadline(time.Time{}); err == nil {
		d.account = budget.open(func() { _ = d.conn.Close() })
		if d.mux, err = yamux.Server(&audited{socket: d.conn, account: d.account}, muxConfig()); err != nil {
			d.account.close()
		}
	}
	if err != nil {
		_ = d.conn.Close()
	}
	return err
}

// Request reads the request that a stream starts with, and checks its signature.
func (d *Downlink) Request(s Stream) (*Request, error) {
	_ = s.SetReadDeadline(time.Now().Add(handshakeTime))
	defer func() { _ = s.SetReadDeadline(time.Time{}) }()
	return receiveSigned(s, scope(d.nonce, s.StreamID()), func(*Request) DeviceID { return d.Hello.Device })
}

// Open returns a new stream, for an Order.
func (d *Downlink) Open() (Stream, error) {
	if d.mux.NumStreams() >= maxStreams/2 {
		return Stream{}, api.Problemf(api.Overloaded, "device %s has as many streams as it may", d.Hello.Device)
	}
	return d.open()
}
