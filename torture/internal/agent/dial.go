//go:build linux

package agent

import (
	"context"
	"io"
	"net"
	"syscall"
)

// Dial connects to a peer through the test's proxy. It names the peer in a line,
// and is sent one byte once that has accepted.
func Dial(ctx context.Context, network, addr string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, own.Proxy)
	if err != nil {
		return nil, err
	}
	keep := context.AfterFunc(ctx, func() { conn.Close() })
	if _, err = io.WriteString(conn, addr+"\n"); err == nil {
		_, err = conn.Read(make([]byte, 1))
	}
	switch {
	case !keep():
		return nil, &net.OpError{Op: "dial", Net: network, Err: ctx.Err()}
	case err != nil:
		conn.Close()
		return nil, &net.OpError{Op: "dial", Net: network, Err: syscall.ECONNREFUSED}
	}
	return conn, nil
}
