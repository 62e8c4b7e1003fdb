package main

import (
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// tethered keeps Ctrl-C from a server, so that the benchmark stops it in good
// order, and has the kernel end it should the benchmark be killed.
func tethered(owner *account) *syscall.SysProcAttr {
	attr := &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGQUIT}
	if owner != nil {
		attr.Credential = &syscall.Credential{Uid: uint32(owner.uid), Gid: uint32(owner.gid)}
	}
	return attr
}

// inMemory reports whether a sync in dir costs nothing.
func inMemory(dir string) (bool, error) {
	var fs unix.Statfs_t
	if err := unix.Statfs(dir, &fs); err != nil {
		return false, fmt.Errorf("%s: %w", dir, err)
	}
	return fs.Type == unix.TMPFS_MAGIC, nil
}

// flush writes out the dirty pages of the file system that holds dir.
func flush(dir string) error {
	fd, err := unix.Open(dir, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	defer unix.Close(fd)
	return unix.Syncfs(fd)
}
