//go:build linux

package agent

import (
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// bench makes the calls that the overlay would make.
type bench struct {
	*testing.T
	*Disk
}

func newBench(t *testing.T) *bench {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	root, journal := filepath.Join(dir, "data"), filepath.Join(dir, "journal")
	if err := errors.Join(err, os.Mkdir(root, 0o700), os.Mkdir(journal, 0o700)); err != nil {
		t.Fatal(err)
	}
	return &bench{t, NewDisk(root, journal, new(Panel))}
}

// do carries out one line of a script: a verb, a name, and perhaps a second word.
func (b *bench) do(line string) error {
	words := append(strings.Fields(line), "", "")
	path, to := filepath.Join(b.root, words[1]), filepath.Join(b.root, words[2])
	switch words[0] {
	case "restart":
		b.Disk = NewDisk(b.root, string(b.journal), b.panel)
		return nil
	case "mkdir":
		return b.Intercept(Call{Name: "mkdir", Path: path}, func() error { return os.Mkdir(path, 0o700) })
	case "remove":
		return b.Intercept(Call{Name: "remove", Path: path}, func() error { return os.Remove(path) })
	case "rename":
		return b.Intercept(Call{Name: "rename", Path: path, To: to}, func() error { return os.Rename(path, to) })
	}
	flags := map[string]int{"write": unix.O_RDWR | unix.O_CREAT, "replace": unix.O_RDWR | unix.O_TRUNC, "append": unix.O_RDWR | unix.O_APPEND}[words[0]]
	var fd int
	err := b.Intercept(Call{Name: "open", Path: path, Flags: flags}, func() (err error) {
		fd, err = unix.Open(path, flags, 0o600)
		return err
	})
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if words[0] == "sync" {
		return b.Intercept(Call{Name: "sync", FD: fd}, func() error { return nil })
	}
	return b.Intercept(Call{Name: "write", FD: fd, Offset: -1, Data: []byte(words[2])}, func() error {
		_, err := unix.Write(fd, []byte(words[2]))
		return err
	})
}

func (b *bench) run(script string) {
	for line := range strings.SplitSeq(script, ";") {
		if err := b.do(line); err != nil {
			b.Fatalf("%s: %v", line, err)
		}
	}
}

// cut cuts the power, and returns what is left. A folder holds "/".
func (b *bench) cut(luck *rand.Rand) map[string]string {
	_, err := CutPower(string(b.journal), luck)
	left := map[string]string{}
	err = errors.Join(err, fs.WalkDir(os.DirFS(b.root), ".", func(name string, entry fs.DirEntry, err error) error {
		data := []byte("/")
		if err == nil && !entry.IsDir() {
			data, err = os.ReadFile(filepath.Join(b.root, name))
		}
		left[name] = string(data)
		return err
	}))
	if err != nil {
		b.Fatal(err)
	}
	delete(left, ".")
	return left
}

func TestPowerCutDropsWhatWasNotSynced(t *testing.T) {
	const (
		old    = "write a old; sync a; sync .;"
		folder = "mkdir d; write d/f x; sync d/f;"
	)
	for script, want := range map[string]map[string]string{
		"write a old; sync a":                                            {},
		"write a old; sync .":                                            {"a": ""},
		old + "write a newer; append a st":                               {"a": "old"},
		old + "replace a n":                                              {"a": "old"},
		old + "write a N; sync a; append a er":                           {"a": "Nld"},
		old + "write a N; restart; append a er":                          {"a": "old"},
		old + "write a N; restart; sync a":                               {"a": "Nld"},
		old + "write a N; remove a":                                      {"a": "old"},
		old + "remove a; sync .":                                         {},
		old + "write b new; sync b; rename b a":                          {"a": "old"},
		old + "write b new; rename b a; sync .":                          {"a": ""},
		old + "write b new; sync b; rename b a; sync .":                  {"a": "new"},
		folder + "sync d; rename d e":                                    {},
		folder + "rename d e; sync .":                                    {"e": "/"},
		folder + "rename d e; sync .; sync e":                            {"e": "/", "e/f": "x"},
		folder + "sync d; rename d e; sync .":                            {"e": "/", "e/f": "x"},
		folder + "sync d; sync .; remove d/f; remove d":                  {"d": "/", "d/f": "x"},
		folder + "sync d; sync .; remove d/f; remove d; mkdir d; sync .": {"d": "/"},
	} {
		b := newBench(t)
		b.run(script)
		if got := b.cut(nil); !maps.Equal(got, want) {
			t.Errorf("%s: left %q, want %q", script, got, want)
		}
	}
}

func TestPowerCutTearsBySector(t *testing.T) {
	old, next := strings.Repeat("o", sector), strings.Repeat("n", sector)
	want := map[string]bool{old + old: true, old + next: true, next + old: true, next + next: true}
	got := map[string]bool{}
	for seed := range uint64(30) {
		b := newBench(t)
		b.run("write a " + old + old + "; sync a; sync .; write a " + next + next)
		got[b.cut(rand.New(rand.NewPCG(seed, 0)))["a"]] = true
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %d outcomes, which are not the four mixtures", len(got))
	}
}

func TestFailingDisks(t *testing.T) {
	for _, c := range []struct {
		fault DiskFault
		line  string
		want  error
	}{
		{WritesFail, "write a next", unix.EIO},
		{WritesFail, "sync a", nil},
		{SyncsFail, "write a next", nil},
		{SyncsFail, "sync a", unix.EIO},
		{SyncsFail, "sync .", unix.EIO},
		{Full, "append a next", unix.ENOSPC},
		{Full, "write b next", unix.ENOSPC},
		{Full, "mkdir d", unix.ENOSPC},
		{Full, "remove a", nil},
		{Full, "write ../outside next", nil},
	} {
		b := newBench(t)
		b.run("write a old; sync a; sync .")
		b.panel.Disk.Store(int64(c.fault))
		if err := b.do(c.line); !errors.Is(err, c.want) || (b.panel.Bites.Load() > 0) != (c.want != nil) {
			t.Errorf("fault %d, %s: got %v and %d bites, want %v", c.fault, c.line, err, b.panel.Bites.Load(), c.want)
		}
		var space syscall.Statfs_t
		err := b.Intercept(Call{Name: "statfs", Path: b.root, Space: &space}, func() error { return syscall.Statfs(b.root, &space) })
		if err != nil || (space.Bavail == 0) != (c.fault == Full) {
			t.Errorf("fault %d: %d blocks are free, %v", c.fault, space.Bavail, err)
		}
	}
}
