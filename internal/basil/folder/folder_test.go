package folder

import (
	"crypto/ed25519"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestRacersAgreeOnOneKey(t *testing.T) {
	f := Folder(filepath.Join(t.TempDir(), "new"))
	keys := make([]ed25519.PrivateKey, 16)
	var racers sync.WaitGroup
	for i := range keys {
		racers.Go(func() { keys[i] = must(f.Key()) })
	}
	racers.Wait()
	for _, key := range keys {
		if !key.Equal(must(f.Key())) {
			t.Fatal("the folder gave out two keys")
		}
	}
	if mode := must(os.Stat(f.path("identity"))).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the key's mode is %v", mode)
	}
}

func TestUnreadableKeyIsRefusedAndLeftAlone(t *testing.T) {
	f := Folder(t.TempDir())
	must(f.Key())
	good := string(must(os.ReadFile(f.path("identity"))))
	flipped := []byte(good)
	flipped[20] ^= 1
	for data, want := range map[string]string{"\x02" + good[1:]: pack.ErrNewerFormat.Error(), string(flipped): "damaged", "": "empty"} {
		must(0, os.WriteFile(f.path("identity"), []byte(data), 0))
		if _, err := f.Key(); err == nil || !strings.Contains(err.Error(), want) || string(must(os.ReadFile(f.path("identity")))) != data {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSweepTakesOnlyWhatACrashLeft(t *testing.T) {
	f := Folder(t.TempDir())
	live, crashed := must(f.Scratch()), must(f.Scratch())
	must(0, errors.Join(os.Mkdir(live.Dir, 0o700), os.Mkdir(crashed.Dir, 0o700), crashed.lock.file.Close()))
	f.Sweep()
	if left := must(os.ReadDir(f.path("scratch"))); len(left) != 2 || left[0].Name() != filepath.Base(live.Dir) {
		t.Errorf("the sweep left %v", left)
	}
	must(0, live.Remove())
	if left := must(os.ReadDir(f.path("scratch"))); len(left) != 0 {
		t.Errorf("left %v", left)
	}
}

func TestBookmarkHasOneUserAndAnyName(t *testing.T) {
	f, name := Folder(t.TempDir()), "../../../\x00"+strings.Repeat("x", 1000)
	b := must(f.Bookmark("default", name))
	must(0, b.Write([]byte("here")))
	if _, err := f.Bookmark("default", name); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("a second user got %v", err)
	}
	other := must(f.Bookmark("other", name))
	defer other.Close()
	if _, err := other.Read(); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("another namespace got %v", err)
	}
	b.Close()

	b = must(f.Bookmark("default", name))
	if got := string(must(b.Read())); got != "here" {
		t.Errorf("read %q", got)
	}
	must(0, b.Remove())
	b.Close()
	if left := must(os.ReadDir(f.path("namespaces", "default", "subscriptions"))); len(left) != 0 {
		t.Errorf("left %v", left)
	}
}

func TestDamagedQuotaIsRefusedUntilOneIsStated(t *testing.T) {
	f := Folder(t.TempDir())
	must(0, f.SetQuota("default", 5<<30))
	path := f.path("namespaces", "default", "quota")
	data := must(os.ReadFile(path))
	data[len(data)-1] ^= 1
	must(0, os.WriteFile(path, data, 0))
	if _, err := f.Quota("default"); err == nil || !strings.Contains(err.Error(), "state a quota") {
		t.Errorf("got %v", err)
	}
	if must(0, f.SetQuota("default", 7)); must(f.Quota("default")) != 7 {
		t.Error("it was not replaced")
	}
}
