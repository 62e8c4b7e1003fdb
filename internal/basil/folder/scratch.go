package folder

import (
	"crypto/rand"
	"os"
	"strings"

	"github.com/parterre-kv/parterre/internal/disk"
)

// Scratch is the path of a folder that lasts no longer than its process. Its
// lock comes before it and goes after it, so an unlocked one is debris.
type Scratch struct {
	Dir  string
	lock lock
}

// Scratch returns a new one.
func (f Folder) Scratch() (*Scratch, error) {
	if err := disk.MakeDir(f.path("scratch")); err != nil {
		return nil, err
	}
	dir := f.path("scratch", rand.Text())
	held, err := awaitLock(dir + lockSuffix) // a sweep may have it for a moment
	if err != nil {
		return nil, err
	}
	return &Scratch{dir, held}, nil
}

// Remove deletes the folder.
func (s *Scratch) Remove() error {
	if err := os.RemoveAll(s.Dir); err != nil {
		_ = s.lock.file.Close() // for a sweep to find
		return err
	}
	s.lock.release()
	return nil
}

// Sweep removes the scratch folders of processes that have crashed.
func (f Folder) Sweep() {
	files, _ := os.ReadDir(f.path("scratch"))
	for _, file := range files {
		if dir, ok := strings.CutSuffix(f.path("scratch", file.Name()), lockSuffix); ok && file.Name() != lockSuffix {
			if held, err := takeLock(dir + lockSuffix); err == nil {
				_ = (&Scratch{dir, held}).Remove()
			}
		}
	}
}
