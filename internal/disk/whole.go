package disk

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// WriteWhole makes a file that only its owner may read, durably, and whole or not
// at all. Unless replace is set, the error wraps fs.ErrExist if the name is taken,
// whether before write is called or after.
func WriteWhole(path string, replace bool, write func(io.Writer) error) error {
	if err := mayWrite(path, replace); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".parterre-*.part")
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("create %s: %w", path, failure.Err)
	} else if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := cmp.Or(write(draft), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	// A link fails if the name is taken, but not every file system has links.
	if !replace && os.Link(draft.Name(), path) == nil {
		return cmp.Or(os.Remove(draft.Name()), SyncDir(filepath.Dir(path)))
	}
	if err := mayWrite(path, replace); err != nil {
		return err
	}
	return renameDurably(draft.Name(), path)
}

func mayWrite(path string, replace bool) error {
	switch info, err := os.Lstat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is a folder, a link or a device, not a plain file", path)
	case !replace:
		return fmt.Errorf("%s: %w", path, fs.ErrExist)
	}
	return nil
}
