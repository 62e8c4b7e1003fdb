//go:build unix

package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sys/unix"
)

// noticeClosing calls closed when the reader of a pipe goes, without waiting for
// the next write to fail. That may be hours away.
func noticeClosing(ctx context.Context, file *os.File, closed func()) {
	if info, err := file.Stat(); err != nil || info.Mode()&os.ModeNamedPipe == 0 {
		return
	}
	signal.Ignore(syscall.SIGPIPE)
	polled := []unix.PollFd{{Fd: int32(file.Fd())}}
	go func() {
		for ctx.Err() == nil {
			if n, _ := unix.Poll(polled, 500); n > 0 {
				if polled[0].Revents&(unix.POLLERR|unix.POLLHUP) != 0 {
					closed()
				}
				return
			}
		}
	}()
}

func isBrokenPipe(err error) bool { return errors.Is(err, syscall.EPIPE) }
