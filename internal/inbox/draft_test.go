package inbox

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/basil/folder"
)

func TestOpenSweepsOnlyWhatACrashLeft(t *testing.T) {
	dir := t.TempDir()
	name := func(letter, suffix string) string { return ".parterre-" + strings.Repeat(letter, 26) + suffix }
	debris := map[string]string{name("A", ".part"): "half", name("A", ".lock"): "", name("B", ".part"): "half", name("C", ".lock"): ""}
	users := map[string]string{".parterre-notes.part": "mine", "x" + name("D", ".part"): "mine", name("E", ".part.bak"): "mine", name("F", ".lock"): "mine"}
	for _, files := range []map[string]string{debris, users} {
		for name, content := range files {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	if err := os.Mkdir(filepath.Join(dir, name("G", ".part")), 0o700); err != nil {
		t.Fatal(err)
	}
	users[name("G", ".part")] = ""
	Open(dir, folder.Lock)
	wantFiles(t, dir, users)
}

func TestSweepLeavesADraftThatIsBeingWritten(t *testing.T) {
	for name, lock := range map[string]Locker{
		"with locks": folder.Lock,
		"without":    func(string) (func(), error) { return nil, errors.ErrUnsupported },
	} {
		dir, f := t.TempDir(), file("a", "one")
		r, w := io.Pipe()
		f.Open = func() (io.ReadCloser, error) { return r, nil }
		go func() {
			_, _ = io.WriteString(w, "on")
			Open(dir, lock)
			_, _ = io.WriteString(w, "e")
			w.Close()
		}()
		if _, err := Open(dir, lock).Save(f); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		wantFiles(t, dir, map[string]string{"a": "one"})
	}
}
