package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestWriteWhole(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	errBroken := errors.New("broken")
	step := func(replace bool, text string, meanwhile func() error, wantErr error, want string) {
		t.Helper()
		err := WriteWhole(path, replace, func(w io.Writer) error {
			_, err := io.WriteString(w, text)
			return errors.Join(err, meanwhile())
		})
		got, _ := os.ReadFile(path)
		files, _ := os.ReadDir(dir)
		if !errors.Is(err, wantErr) || string(got) != want || len(files) != min(len(want), 1) {
			t.Errorf("writing %q gave %v, and left %q in %v", text, err, got, files)
		}
	}
	fine, broken := func() error { return nil }, func() error { return errBroken }
	step(false, "half", broken, errBroken, "")
	step(false, "late", func() error { return os.WriteFile(path, []byte("rival"), 0o600) }, fs.ErrExist, "rival")
	step(false, "second", broken, fs.ErrExist, "rival")
	step(true, "half", broken, errBroken, "rival")
	step(true, "new", fine, nil, "new")
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	step(false, "first", fine, nil, "first")
	if WriteWhole(dir, true, nil) == nil {
		t.Error("a folder was replaced")
	}
}
