// Package disk holds the file operations that must survive a power cut, or that
// differ between systems.
package disk

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// ErrLocked reports that another holder has the lock.
var ErrLocked = errors.New("another server is using it")

// MakeDir is os.MkdirAll, made durable.
func MakeDir(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := MakeDir(parent); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return SyncDir(parent)
}

// Replace gives a file new contents, durably and in one step. After an error,
// either version may last.
func Replace(path string, data []byte) error {
	f, err := os.OpenFile(path+".tmp", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = cmp.Or(err, f.Sync(), f.Close()); err != nil {
		os.Remove(f.Name())
		return err
	}
	return renameDurably(f.Name(), path)
}
