//go:build !linux

package memcache

import (
	"io"
	"net"
)

func quickest(c net.Conn) io.ReadWriter { return c }
