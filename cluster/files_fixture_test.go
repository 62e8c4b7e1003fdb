package cluster_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"strings"

	"github.com/parterre-kv/parterre/cloudlet"
)

// domain returns a domain with blocks of 1 KiB.
func (f *fixture) domain(server int, name string) *cloudlet.Domain {
	f.t.Helper()
	d := cloudlet.In(f.client(server), name)
	_, err := d.Declare(f.t.Context(), cloudlet.Settings{BlockSize: 1 << 10})
	f.check(err)
	return d
}

func (f *fixture) openFile(d *cloudlet.Domain, name string, flag int) *cloudlet.File {
	f.t.Helper()
	file, err := d.OpenFile(f.t.Context(), name, flag)
	f.check(err)
	f.t.Cleanup(file.Discard)
	return file
}

// draft opens a file and writes to it.
func (f *fixture) draft(d *cloudlet.Domain, name string, flag int, text string) *cloudlet.File {
	f.t.Helper()
	file := f.openFile(d, name, os.O_RDWR|flag)
	_, err := io.WriteString(file, text)
	f.check(err)
	return file
}

const create = os.O_CREATE | os.O_TRUNC

func (f *fixture) saveFile(d *cloudlet.Domain, name, text string) {
	f.t.Helper()
	f.check(f.draft(d, name, create, text).Close())
}

func (f *fixture) wantFile(d *cloudlet.Domain, name, want string) {
	f.t.Helper()
	if got, err := fs.ReadFile(d.FS(f.t.Context()), name); string(got) != want || err != nil {
		f.t.Errorf("%s has %d bytes, %.40q (%v); want %d, %.40q", name, len(got), got, err, len(want), want)
	}
}

func (f *fixture) wantError(what string, got, want error) {
	f.t.Helper()
	if !errors.Is(got, want) {
		f.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (f *fixture) names(files iter.Seq2[cloudlet.Info, error]) (names []string) {
	f.t.Helper()
	for info, err := range files {
		f.check(err)
		names = append(names, info.Name)
	}
	return names
}

// numbered returns so many bytes, of which no two blocks are alike.
func numbered(size int) string {
	var text strings.Builder
	for text.Len() < size {
		fmt.Fprint(&text, text.Len(), " ")
	}
	return text.String()[:size]
}

// fileBlocks counts those in the first server's folder.
func (f *fixture) fileBlocks() int {
	found, _ := filepath.Glob(filepath.Join(f.dir, "s1", "blocks", "files", "*", "*", "*"))
	return len(found)
}
