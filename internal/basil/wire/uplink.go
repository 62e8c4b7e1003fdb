package wire

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net"
	"net/http"

	"github.com/coder/websocket"
	"github.com/hashicorp/yamux"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/secret"
)

// Uplink is a device's end of its connection. The streams that it accepts start
// with an Order.
type Uplink struct {
	line
	Welcome Welcome
	// Local is the address that the edge was reached from.
	Local net.Addr

	key   ed25519.PrivateKey
	meter *Meter
}

// Dial connects to a server as the device with the given key. It calls hello
// with the local address, so that the device can listen there first. The edge's
// refusal is an *api.Problem. The meter counts every byte of the socket. With a
// token, it speaks TLS, and only to that token's cluster.
func Dial(ctx context.Context, addr string, token *secret.Token, key ed25519.PrivateKey, meter *Meter, hello func(local net.Addr) (Hello, error)) (*Uplink, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTime)
	defer cancel()
	tcp, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	u := &Uplink{Local: tcp.LocalAddr(), key: key, meter: meter}
	keep := context.AfterFunc(ctx, func() { _ = tcp.Close() })
	if err = u.greet(ctx, meter.Counted(tcp), addr, token, hello); err == nil && !keep() {
		u.Close()
		err = ctx.Err()
	}
	if err != nil {
		return nil, err // and the deferred cancel closes the socket
	}
	return u, nil
}

func (u *Uplink) greet(ctx context.Context, tcp net.Conn, addr string, token *secret.Token, hello func(net.Addr) (Hello, error)) (err error) {
	header := http.Header{}
	if token != nil {
		if tcp, err = secure(tcp, addr, token); err != nil {
			return err
		}
		header.Set("Authorization", "Bearer "+token.Reveal())
	}
	once := &http.Client{
		Transport:     &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return tcp, nil }},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	ws, answer, err := websocket.Dial(ctx, "ws://"+addr+Path, &websocket.DialOptions{HTTPClient: once, HTTPHeader: header}) //nolint:bodyclose // the library does
	if err != nil {
		var refusal api.Problem
		if answer != nil && json.NewDecoder(answer.Body).Decode(&refusal) == nil && refusal.Code != "" {
			return &refusal
		}
		return fmt.Errorf("%s does not answer as a Parterre server: %w", addr, err)
	}
	conn := socketOf(ws)
	defer func() {
		if err != nil {
			_ = conn.Close()
		}
	}()
	challenge, err := Receive[Challenge](conn, u.meter, MaxRequest)
	if err != nil {
		return err
	}
	if challenge.Version != version {
		return api.Problemf(api.BadRequest, "%s speaks version %d of Basil's protocol, and this device version %d", addr, challenge.Version, version)
	}
	u.nonce = challenge.Nonce
	greeting, err := hello(u.Local)
	if err != nil {
		return err
	}
	if err := sendSigned(conn, u.meter, u.key, scope(u.nonce, 0), &greeting); err != nil {
		return err
	}
	if u.Welcome, err = Receive[Welcome](conn, u.meter, MaxRequest); err != nil {
		return err
	}
	if u.Welcome.Problem != nil {
		return u.Welcome.Problem
	}
	u.mux, err = yamux.Client(conn, muxConfig())
	return err
}

// secure returns TLS over tcp, once the server has shown that it is the token's.
func secure(tcp net.Conn, addr string, token *secret.Token) (net.Conn, error) {
	config := token.TLS()
	config.ServerName, _, _ = net.SplitHostPort(addr)
	conn := tls.Client(tcp, config)
	err := conn.Handshake()
	if why := secret.Distrust(err); why != "" {
		err = distrust{err, fmt.Sprintf("cannot trust %s: %s", addr, why)}
	}
	return abrupt{conn, tcp}, err
}

type distrust struct {
	cause error
	text  string
}

func (d distrust) Error() string { return d.text }
func (d distrust) Unwrap() error { return d.cause }

// abrupt closes without TLS's goodbye, which could wait on a link that is gone.
type abrupt struct {
	net.Conn
	tcp net.Conn
}

func (a abrupt) Close() error { return a.tcp.Close() }

// Open sends a request on a new stream, which the caller must close.
func (u *Uplink) Open(req *Request) (Stream, error) {
	s, err := u.open()
	if err != nil {
		return s, err
	}
	if err = sendSigned(s, u.meter, u.key, scope(u.nonce, s.StreamID()), req); err != nil {
		_ = s.Close()
	}
	return s, err
}

// Next reads a stream's next reply. One that has a Problem is an error.
func (u *Uplink) Next(s Stream) (Reply, error) {
	reply, err := Receive[Reply](s, u.meter, MaxReply)
	if err == nil && reply.Problem != nil {
		return Reply{}, reply.Problem
	}
	return reply, err
}

// Call sends a request that has one reply. An error that is not an
// *api.Problem is ctx's or the connection's, and leaves the outcome unknown.
func (u *Uplink) Call(ctx context.Context, req *Request) (Reply, error) {
	s, err := u.Open(req)
	if err != nil {
		return Reply{}, err
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Close() })()
	reply, err := u.Next(s)
	if err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	return reply, err
}
