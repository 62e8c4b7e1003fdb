package folder

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"

	"github.com/parterre-kv/parterre/internal/disk"
)

// Bookmark is the file of a named subscription. It has a lock of its own, so
// that a guest may use one beside a running device.
type Bookmark struct {
	Path string
	lock lock
}

// Bookmark locks the file for a name, which may be any text, or fails with
// [disk.ErrLocked].
func (f Folder) Bookmark(namespace, name string) (*Bookmark, error) {
	sum := sha256.Sum256([]byte(name))
	path := f.path("namespaces", namespace, "subscriptions", hex.EncodeToString(sum[:16]))
	if err := disk.MakeDir(filepath.Dir(path)); err != nil {
		return nil, err
	}
	held, err := takeLock(path + lockSuffix)
	if err != nil {
		return nil, err
	}
	return &Bookmark{path, held}, nil
}

// Read fails with [os.ErrNotExist] if nothing has been written.
func (b *Bookmark) Read() ([]byte, error) { return os.ReadFile(b.Path) }

// Write replaces the contents, durably.
func (b *Bookmark) Write(data []byte) error { return disk.Replace(b.Path, data) }

// Remove deletes them, or fails as Read does.
func (b *Bookmark) Remove() error {
	if err := os.Remove(b.Path); err != nil {
		return err
	}
	return disk.SyncDir(filepath.Dir(b.Path))
}

// Close unlocks the file.
func (b *Bookmark) Close() { b.lock.release() }
