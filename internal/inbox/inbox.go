// Package inbox saves files whose names were chosen by strangers. A file lands
// directly in its folder, whole or not at all, and never in another's place.
package inbox

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// File is something to save.
type File struct {
	// Name is the one that was wished for, and may be any text.
	Name string
	// Sum is the SHA-256 of the bytes, in lower-case hexadecimal.
	Sum  string
	Size int64
	// Open is called only if the folder does not have the bytes yet.
	Open func() (io.ReadCloser, error)
}

// Locker makes and locks a file, until the process ends or release removes it.
// It fails if another has the lock.
type Locker func(path string) (release func(), err error)

// Inbox is a folder, which several processes may share.
type Inbox struct {
	dir  string
	lock Locker
}

// Open clears up after any process that was killed while it saved into dir.
func Open(dir string, lock Locker) *Inbox {
	b := &Inbox{dir, lock}
	b.sweep()
	return b
}

// Save puts f into the folder, which it makes if need be, and returns its path.
// If its name belongs to something else, part of the hash is added. So saving a
// file again finds it where it was put.
func (b *Inbox) Save(f File) (path string, err error) {
	if sum, err := hex.DecodeString(f.Sum); err != nil || len(sum) != sha256.Size {
		return "", fmt.Errorf("%q is not a SHA-256", f.Sum)
	}
	if err := os.MkdirAll(b.dir, 0o777); err != nil {
		return "", err
	}
	var draft string
	for _, name := range f.names() {
		path = filepath.Join(b.dir, name)
		if _, err = os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			if draft == "" {
				var discard func()
				if draft, discard, err = b.draft(f); err != nil {
					return "", err
				}
				defer discard()
			}
			if err = place(draft, path); err == nil {
				return path, nil
			}
		}
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return "", err
		}
		if f.isAt(path) {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s exists, with other contents", path)
}

// names returns the names to try, in order.
func (f File) names() []string {
	short := f.Sum[:12]
	stem, extension := split(cmp.Or(safeName(f.Name), short))
	return []string{stem + extension, stem + "-" + short + extension, stem + "-" + f.Sum + extension}
}

// check reads r, and fails unless it has f's bytes.
func (f File) check(r io.Reader) error {
	hash := sha256.New()
	if _, err := io.Copy(hash, io.LimitReader(r, f.Size+1)); err != nil {
		return err
	}
	if hex.EncodeToString(hash.Sum(nil)) != f.Sum {
		return fmt.Errorf("the bytes of %s do not match their hash", f.Sum)
	}
	return nil
}

// isAt reports whether path is a plain file with f's bytes.
func (f File) isAt(path string) bool {
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() || info.Size() != f.Size {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	return f.check(file) == nil
}

// place gives the draft a name, unless that is taken. A rename would not mind.
func place(draft, path string) error {
	if err := os.Link(draft, path); err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	return placeWithoutLink(draft, path)
}

// placeWithoutLink is for file systems such as FAT. The file is empty for a moment.
func placeWithoutLink(draft, path string) error {
	claim, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if err = cmp.Or(claim.Close(), os.Rename(draft, path)); err != nil {
		os.Remove(path)
	}
	return err
}
