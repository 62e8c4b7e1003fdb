package inbox

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
)

// A draft is a file on its way in. It has a lock file, which comes before it and
// goes after it, so an unlocked draft is debris. The draft itself cannot carry
// the lock, since Windows renames no file that is open.
const (
	draftSuffix = ".part"
	lockSuffix  = ".lock"
)

// draftName matches no saved file, since safeName never starts one with a dot.
var draftName = regexp.MustCompile(`^(\.parterre-[A-Z2-7]{26})\.(part|lock)$`)

// draft downloads f into a hidden file, which the caller must discard.
func (b *Inbox) draft(f File) (path string, discard func(), err error) {
	in, err := f.Open()
	if err != nil {
		return "", nil, err
	}
	defer in.Close()
	stem, release := b.reserve()
	discard = func() {
		os.Remove(stem + draftSuffix)
		release()
	}
	out, err := os.OpenFile(stem+draftSuffix, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		err = cmp.Or(f.check(io.TeeReader(in, out)), out.Sync(), out.Close())
	}
	if err != nil {
		discard()
		return "", nil, err
	}
	return stem + draftSuffix, discard, nil
}

// reserve locks a new name. It may lose one to a sweep. If it loses them all, the
// file system has no locks, and then no sweep can take the draft either.
func (b *Inbox) reserve() (stem string, release func()) {
	for range 4 {
		stem = filepath.Join(b.dir, ".parterre-"+rand.Text()[:26])
		if release, err := b.lock(stem + lockSuffix); err == nil {
			return stem, release
		}
		os.Remove(stem + lockSuffix)
	}
	return stem, func() {}
}

// sweep removes the drafts of processes that have crashed.
func (b *Inbox) sweep() {
	files, _ := os.ReadDir(b.dir)
	for _, file := range files {
		match := draftName.FindStringSubmatch(file.Name())
		if match == nil {
			continue
		}
		stem := filepath.Join(b.dir, match[1])
		if !looksOurs(stem+draftSuffix, true) || !looksOurs(stem+lockSuffix, false) {
			continue
		}
		if release, err := b.lock(stem + lockSuffix); err == nil {
			os.Remove(stem + draftSuffix)
			release()
		}
	}
}

// looksOurs reports whether path is a plain file, or nothing.
func looksOurs(path string, mayHaveBytes bool) bool {
	info, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().IsRegular() && (mayHaveBytes || info.Size() == 0)
}
