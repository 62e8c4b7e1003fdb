//go:build linux

package agent

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const sector = 512

// CutPower undoes what a dead server had not synced, and returns how many writes
// and changes of name that concerned. With luck nil, all of it is lost. Otherwise
// luck lets some sectors and some folders' lists reach the disk by themselves.
func CutPower(journalDir string, luck *rand.Rand) (lost int, err error) {
	j := journal(journalDir)
	survives := func() bool { return luck != nil && luck.IntN(2) == 0 }
	entries, err := os.ReadDir(journalDir)
	if err != nil {
		return 0, err
	}
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), undoSuffix); ok {
			writes, err := undoWrites(filepath.Join(journalDir, name), survives)
			if lost += writes; err != nil {
				return lost, err
			}
		}
	}
	changes, err := j.unsyncedNames(survives)
	if err != nil {
		return lost, err
	}
	for _, change := range slices.Backward(changes) {
		// A kill may have kept a later change to the same name out of the journal.
		if err := j.undoName(change); err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrExist) {
			return lost, err
		}
	}
	return lost + len(changes), errors.Join(os.RemoveAll(journalDir), os.Mkdir(journalDir, 0o700))
}

func undoWrites(path string, survives func() bool) (int, error) {
	log, err := os.ReadFile(path + undoSuffix)
	undos, _ := parseUndos(log)
	if err != nil || len(undos) == 0 {
		return 0, err
	}
	now, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	synced := slices.Clone(now)
	for _, u := range slices.Backward(undos) {
		synced = resize(synced, int(u.size))
		copy(synced[min(u.offset, u.size):], u.old)
	}
	if survives() {
		synced = resize(synced, len(now))
	}
	for at := 0; at < min(len(now), len(synced)); at += sector {
		if survives() {
			copy(synced[at:], now[at:min(at+sector, len(now))])
		}
	}
	return len(undos), os.WriteFile(path, synced, 0o600)
}

func resize(data []byte, size int) []byte {
	return append(data[:min(size, len(data))], make([]byte, max(0, size-len(data)))...)
}

// unsyncedNames returns the changes that no sync of their folder followed. Their
// paths are those of the time, as amended by the renames that did last.
func (j journal) unsyncedNames(survives func() bool) (pending []nameChange, err error) {
	lines, err := os.ReadFile(j.namesPath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for line := range bytes.Lines(lines) {
		var change nameChange
		switch {
		case json.Unmarshal(line, &change) != nil: // empty, or cut short by a kill
		case change.Name == "sync":
			pending = settle(pending, change.Path)
		case survives():
			pending = settle(append(pending, change), change.folder())
		default:
			pending = append(pending, change)
		}
	}
	return pending, err
}

// folder returns the folder whose sync makes c last.
func (c nameChange) folder() string {
	if c.Name == "rename" {
		return filepath.Dir(c.To)
	}
	return filepath.Dir(c.Path)
}

// settle takes one folder's changes out of pending.
func settle(pending []nameChange, folder string) (rest []nameChange) {
	for _, change := range pending {
		switch {
		case change.folder() != folder:
			rest = append(rest, change)
		case change.Name == "remove":
			rest = slices.DeleteFunc(rest, func(c nameChange) bool { return within(c.Path, change.Path) })
		case change.Name == "rename":
			for i := range rest {
				for _, path := range []*string{&rest[i].Path, &rest[i].To} {
					if below, ok := strings.CutPrefix(*path, change.Path+"/"); ok {
						*path = filepath.Join(change.To, below)
					}
				}
			}
		}
	}
	return rest
}

func (j journal) undoName(c nameChange) error {
	switch {
	case c.Name == "make":
		return os.RemoveAll(c.Path)
	case c.Name == "remove" && c.Lost == 0:
		return os.Mkdir(c.Path, 0o700)
	case c.Name == "remove":
		return os.Link(j.linkPath(c.Lost), c.Path)
	}
	if err := os.Rename(c.To, c.Path); err != nil || c.Lost == 0 {
		return err
	}
	return os.Link(j.linkPath(c.Lost), c.To)
}
