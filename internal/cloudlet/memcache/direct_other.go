//go:build !linux

package memcache

import "net"

// direct is a short cut on Linux. Here, all goes the plain way.
type direct struct{ net.Conn }

func newDirect(c net.Conn) *direct { return &direct{c} }

func (*direct) offer([][]byte, int) (taken int) { return 0 }
