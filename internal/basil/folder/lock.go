package folder

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/parterre-kv/parterre/internal/disk"
)

const lockSuffix = ".lock"

// lock is a locked file that is removed with its release.
type lock struct{ file *os.File }

// Lock makes and locks a file, which release removes, or fails with [disk.ErrLocked].
func Lock(path string) (release func(), err error) {
	held, err := takeLock(path)
	if err != nil {
		return nil, err
	}
	return held.release, nil
}

// takeLock fails with [disk.ErrLocked] if another has the lock.
func takeLock(path string) (lock, error) {
	for {
		file, err := disk.Lock(path)
		if err != nil {
			return lock{}, err
		}
		locked, err := file.Stat()
		if err != nil {
			_ = file.Close()
			return lock{}, err
		}
		// The last holder may have removed the file just after it was opened.
		if named, err := os.Stat(path); err == nil && os.SameFile(locked, named) {
			return lock{file}, nil
		}
		_ = file.Close()
	}
}

// awaitLock takes a lock that is only ever held briefly.
func awaitLock(path string) (lock, error) {
	for end := time.Now().Add(10 * time.Second); time.Now().Before(end); time.Sleep(5 * time.Millisecond) {
		if held, err := takeLock(path); !errors.Is(err, disk.ErrLocked) {
			return held, err
		}
	}
	return lock{}, fmt.Errorf("another process keeps %s locked", path)
}

func (l lock) release() {
	err := os.Remove(l.file.Name())
	_ = l.file.Close()
	if err != nil { // Windows removes only what nobody has open, which is as safe.
		_ = os.Remove(l.file.Name())
	}
}
