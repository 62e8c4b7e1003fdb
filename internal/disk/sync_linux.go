package disk

import (
	"errors"
	"os"
	"syscall"
)

// SyncData is file.Sync, but need not save the file's times.
func SyncData(file *os.File) error {
	for {
		switch err := syscall.Fdatasync(int(file.Fd())); {
		case err == nil:
			return nil
		case !errors.Is(err, syscall.EINTR):
			return &os.PathError{Op: "sync", Path: file.Name(), Err: err}
		}
	}
}
