package memcache

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// direct reads and writes a socket without telling Go's scheduler of each system
// call. They never block, and what the scheduler does in case they should is about
// a seventh of a small get's cost. It is for one goroutine.
type direct struct {
	conn    net.Conn
	raw     syscall.RawConn // nil if conn has none
	vectors []syscall.Iovec

	// The call in hand. Its functions are bound once, as that allocates.
	read, write func(fd uintptr) (done bool)
	moved       int
	errno       syscall.Errno
}

// A larger write is left to the scheduler, since it would hold up a collection of garbage.
const directBytes, directParts = 256 << 10, 128

func newDirect(c net.Conn) *direct {
	d := &direct{conn: c}
	if tcp, ok := c.(*net.TCPConn); ok {
		d.raw, _ = tcp.SyscallConn() // It fails only for no connection.
	}
	d.read = func(fd uintptr) bool {
		d.call(syscall.SYS_READV, fd)
		return d.errno != syscall.EAGAIN
	}
	d.write = func(fd uintptr) bool {
		d.call(syscall.SYS_WRITEV, fd)
		return true
	}
	return d
}

func (d *direct) Read(p []byte) (int, error) {
	if d.raw == nil || len(p) == 0 {
		return d.conn.Read(p)
	}
	defer d.forget()
	d.add(p[:min(len(p), directBytes)])
	switch err := d.raw.Read(d.read); {
	case err != nil:
		return 0, err
	case d.errno != 0:
		return 0, os.NewSyscallError("readv", d.errno)
	case d.moved == 0:
		return 0, io.EOF
	}
	return d.moved, nil
}

// offer writes what the socket takes at once, of parts that have size bytes in
// all. It leaves waiting, and finding errors, to a plain write of the rest.
func (d *direct) offer(parts [][]byte, size int) (taken int) {
	if d.raw == nil || size > directBytes || len(parts) > directParts {
		return 0
	}
	defer d.forget()
	for _, part := range parts {
		d.add(part)
	}
	if d.raw.Write(d.write) != nil || d.errno != 0 {
		return 0
	}
	return d.moved
}

func (d *direct) add(p []byte) {
	vector := syscall.Iovec{Base: unsafe.SliceData(p)}
	vector.SetLen(len(p))
	d.vectors = append(d.vectors, vector)
}

func (d *direct) forget() {
	clear(d.vectors)
	d.vectors = d.vectors[:0]
}

func (d *direct) call(number, fd uintptr) {
	for d.errno = syscall.EINTR; d.errno == syscall.EINTR; {
		n, _, errno := syscall.RawSyscall(number, fd, uintptr(unsafe.Pointer(&d.vectors[0])), uintptr(len(d.vectors)))
		d.moved, d.errno = int(n), errno
	}
}
