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
// a seventh of a small get's cost.
type direct struct {
	raw         syscall.RawConn
	read, write func(fd uintptr) (done bool) // bound once, as that allocates
	bytes       []byte
	moved       int
	errno       syscall.Errno
}

// quickest returns the cheapest way to read and write c, for one goroutine.
func quickest(c net.Conn) io.ReadWriter {
	tcp, ok := c.(*net.TCPConn)
	if !ok {
		return c
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return c
	}
	d := &direct{raw: raw}
	d.read = func(fd uintptr) bool { return d.try(syscall.SYS_READ, fd) }
	d.write = func(fd uintptr) bool { return d.try(syscall.SYS_WRITE, fd) }
	return d
}

func (d *direct) try(call, fd uintptr) (done bool) {
	for {
		n, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(d.bytes))), uintptr(len(d.bytes)))
		if d.moved, d.errno = int(n), errno; errno != syscall.EINTR {
			return errno != syscall.EAGAIN
		}
	}
}

func (d *direct) result(name string, err error) (int, error) {
	d.bytes = nil
	switch {
	case err != nil:
		return 0, err
	case d.errno != 0:
		return 0, os.NewSyscallError(name, d.errno)
	}
	return d.moved, nil
}

func (d *direct) Read(p []byte) (int, error) {
	d.bytes = p
	n, err := d.result("read", d.raw.Read(d.read))
	if n == 0 && err == nil && len(p) > 0 {
		err = io.EOF
	}
	return n, err
}

func (d *direct) Write(p []byte) (written int, err error) {
	for n := 0; written < len(p) && err == nil; written += n {
		d.bytes = p[written:]
		n, err = d.result("write", d.raw.Write(d.write))
	}
	return written, err
}
