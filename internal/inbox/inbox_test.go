package inbox

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/basil/folder"
)

func file(name, content string) File {
	return File{
		Name: name, Sum: fmt.Sprintf("%x", sha256.Sum256([]byte(content))), Size: int64(len(content)),
		Open: func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(content)), nil },
	}
}

func wantFiles(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	got := map[string]string{}
	for _, e := range entries {
		content, _ := os.ReadFile(filepath.Join(dir, e.Name()))
		got[e.Name()] = string(content)
	}
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("the folder has %q (%v), want %q", got, err, want)
	}
}

func TestSafeName(t *testing.T) {
	for given, want := range map[string]string{
		"goal 2 (près du but).JPG":             "goal 2 (près du but).JPG",
		"می\u200cخواهم.txt":                    "می\u200cخواهم.txt",
		"../../up":                             "_.._.._up",
		"/abs/path":                            "_abs_path",
		`C:\dir\a.txt:stream`:                  "C__dir_a.txt_stream",
		".profile":                             "_.profile",
		" \u200c.git":                          "_.git",
		"-rf":                                  "_-rf",
		"a\x1b[2J\n\x00\xff":                   "a_[2J___",
		"photo\u202egpj.exe":                   "photo_gpj.exe",
		"nul":                                  "_nul",
		"Com1 .tar.gz":                         "_Com1 .tar.gz",
		"console.log":                          "console.log",
		"name. . ":                             "name",
		"..":                                   "",
		strings.Repeat("é", 200) + ".png":      strings.Repeat("é", 88) + ".png",
		strings.Repeat("é", 200) + ".jpeg":     strings.Repeat("é", 87) + ".jpeg",
		"a." + strings.Repeat("b", 300):        "a." + strings.Repeat("b", 178),
		"aux" + strings.Repeat(" ", 300) + "x": "_aux",
	} {
		if got := safeName(given); got != want {
			t.Errorf("%q: got %q, want %q", given, got, want)
		}
	}
}

func TestEveryNameIsPlain(t *testing.T) {
	piece := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{".", "..", "/", `\`, " ", "-", "\xff", "NUL", strings.Repeat("語", 59)}))
	rapid.Check(t, func(t *rapid.T) {
		for _, name := range file(strings.Join(rapid.SliceOf(piece).Draw(t, "pieces"), ""), "").names() {
			if !filepath.IsLocal(name) || strings.ContainsAny(name, `/\`) || strings.ContainsAny(name[:1], ".- ") ||
				len(name) > 255 || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
				t.Fatalf("got %q", name)
			}
		}
	})
}

func TestSaveReplacesNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	for _, again := range []bool{false, true} {
		for _, step := range [][3]string{{"a.txt", "one", "a.txt"}, {"a.txt", "two", "a-3fc4ccfe7458.txt"}, {"..", "", "e3b0c44298fc"}} {
			f := file(step[0], step[1])
			if again {
				f.Open = nil
			}
			if path, err := Open(dir, folder.Lock).Save(f); path != filepath.Join(dir, step[2]) || err != nil {
				t.Errorf("%q: got %s, %v", step, path, err)
			}
		}
	}
	wantFiles(t, dir, map[string]string{"a.txt": "one", "a-3fc4ccfe7458.txt": "two", "e3b0c44298fc": ""})
}

func TestNameTakenDuringTheDownload(t *testing.T) {
	dir, f := t.TempDir(), file("a.txt", "two")
	open := f.Open
	f.Open = func() (io.ReadCloser, error) {
		if _, err := Open(dir, folder.Lock).Save(file("a.txt", "one")); err != nil {
			return nil, err
		}
		return open()
	}
	if _, err := Open(dir, folder.Lock).Save(f); err != nil {
		t.Fatal(err)
	}
	wantFiles(t, dir, map[string]string{"a.txt": "one", "a-3fc4ccfe7458.txt": "two"})

	draft := filepath.Join(dir, "a-3fc4ccfe7458.txt")
	if err := placeWithoutLink(draft, filepath.Join(dir, "a.txt")); !errors.Is(err, fs.ErrExist) {
		t.Errorf("without links, onto a file: got %v", err)
	}
	if err := placeWithoutLink(draft, filepath.Join(dir, "b.txt")); err != nil {
		t.Error(err)
	}
	wantFiles(t, dir, map[string]string{"a.txt": "one", "b.txt": "two"})
}

func TestSaveFollowsNoLink(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	if err := os.Symlink(filepath.Join(elsewhere, "target"), filepath.Join(dir, "a.txt")); err != nil {
		t.Skip(err)
	}
	if path, err := Open(dir, folder.Lock).Save(file("a.txt", "two")); filepath.Base(path) != "a-3fc4ccfe7458.txt" || err != nil {
		t.Errorf("got %s, %v", path, err)
	}
	wantFiles(t, elsewhere, nil)
}

func TestFailedSaveLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	for want, r := range map[string]io.Reader{
		"do not match": strings.NewReader("two"),
		"their hash":   strings.NewReader("one more"),
		"timeout":      iotest.TimeoutReader(iotest.OneByteReader(strings.NewReader("one"))),
	} {
		f := file("a", "one")
		f.Open = func() (io.ReadCloser, error) { return io.NopCloser(r), nil }
		if _, err := Open(dir, folder.Lock).Save(f); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if _, err := Open(dir, folder.Lock).Save(File{Sum: "../a"}); err == nil {
		t.Error("a path passed for a hash")
	}
	wantFiles(t, dir, nil)
}
