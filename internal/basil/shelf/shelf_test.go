package shelf

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

// An object of these tests is a letter, 100 times over.
func bytesOf(letter string) []byte { return bytes.Repeat([]byte(letter), 100) }

func id(letter string) wire.ObjectID { return wire.IDOf(sha256.Sum256(bytesOf(letter))) }

type fixture struct {
	*Shelf
	t    *testing.T
	news []wire.ObjectID
}

func open(t *testing.T, dir string, quota int64) *fixture {
	f := &fixture{t: t}
	f.Shelf = must(Open(dir, quota, func(id wire.ObjectID) { f.news = append(f.news, id) }))
	t.Cleanup(func() { f.Close() })
	return f
}

func (f *fixture) reopen(quota int64) *fixture {
	f.Close()
	return open(f.t, f.dir, quota)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (f *fixture) put(letter string) (*Put, error) {
	return f.Put(f.t.Context(), bytes.NewReader(bytesOf(letter)), 0)
}

// arrive downloads an object, as if for the edge.
func (f *fixture) arrive(letter string) error {
	d, err := f.Resume(f.t.Context(), id(letter), 100)
	if err != nil {
		return err
	}
	defer d.Close()
	must(d.Write(bytesOf(letter)[d.Offset():]))
	return d.Finish()
}

func (f *fixture) fetch(letters ...string) {
	for _, letter := range letters {
		if !f.Has(id(letter)) {
			must(0, f.arrive(letter))
		}
		must(f.Read(id(letter))).Close()
	}
}

func (f *fixture) keep(letter string) (*Keep, error) {
	k, err := f.Keep(id(letter), 100)
	if err != nil {
		return nil, err
	}
	if !f.Has(id(letter)) {
		err = f.arrive(letter)
	}
	if err == nil {
		err = k.Pin()
	}
	if err != nil {
		k.End()
	}
	return k, err
}

// listing names the files, with letters for ids, and adds up their sizes.
func (f *fixture) listing() (names string, size int64) {
	var all []string
	for _, file := range must(os.ReadDir(f.dir)) {
		if name := file.Name(); name != "lock" && name != "format" && name != venuesFile {
			for _, letter := range strings.Split("abcdef", "") {
				name = strings.Replace(name, string(id(letter)), letter, 1)
			}
			all, size = append(all, name), size+must(file.Info()).Size()
		}
	}
	slices.Sort(all)
	return strings.Join(all, " "), size
}

func (f *fixture) expect(want string) {
	f.t.Helper()
	if got, size := f.listing(); got != want || size != f.used {
		f.t.Fatalf("the files are %q, of %d bytes with %d charged; want %q", got, size, f.used, want)
	}
}

func (f *fixture) expectNews(letters ...string) {
	f.t.Helper()
	var want []wire.ObjectID
	for _, letter := range letters {
		want = append(want, id(letter))
	}
	if !slices.Equal(f.news, want) {
		f.t.Errorf("the news is %v, want that of %v", f.news, letters)
	}
	f.news = nil
}

func expectError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func second[T any](_ T, err error) error { return err }

func TestEvictsTheLeastRecentlyUsedThatIsNotOpen(t *testing.T) {
	f := open(t, t.TempDir(), 400)
	must(f.put("a")).End(true)
	f.fetch("b", "c", "d", "b")
	f.expectNews("b", "c", "d")
	f.fetch("e")
	f.expect("a.own b.download d.download e.download")
	f.expectNews("c", "e")

	file := must(f.Read(id("d")))
	f.fetch("b", "e", "f")
	f.expect("a.own d.download e.download f.download")
	file.Close()
	f.fetch("c")
	f.expect("a.own c.download e.download f.download")
}

func TestOrderOfEvictionOutlastsARestart(t *testing.T) {
	f := open(t, t.TempDir(), 400)
	f.fetch("a", "b", "c", "d", "c", "a")
	f.reopen(200).expect("a.download c.download")
}

func TestNothingIsEvictedInVain(t *testing.T) {
	f := open(t, t.TempDir(), 250)
	must(f.put("a")).End(true)
	f.fetch("b")
	expectError(t, second(f.Resume(t.Context(), id("c"), 151)), ErrFull)
	expectError(t, second(f.Put(t.Context(), bytes.NewReader(make([]byte, 151)), 151)), ErrFull)
	must(f.Resume(t.Context(), id("c"), 150)).Close() // fits, but no holder answers
	f.expect("a.own b.download")
}

type endless struct{}

func (endless) Read(b []byte) (int, error) { return len(b), nil }

func TestFailedPutsLeaveNothing(t *testing.T) {
	f := open(t, t.TempDir(), 1<<20)
	expectError(t, second(f.Put(t.Context(), endless{}, 0)), ErrFull)
	broken := io.MultiReader(bytes.NewReader(bytesOf("a")), iotest.ErrReader(io.ErrClosedPipe))
	expectError(t, second(f.Put(t.Context(), broken, 0)), io.ErrClosedPipe)
	f.expect("")
}

func TestBytesThatAreHereNeedNoRoom(t *testing.T) {
	f := open(t, t.TempDir(), 150)
	must(f.put("a")).End(true)
	must(f.put("a")).End(true)
	expectError(t, second(f.put("b")), ErrFull)
	f.expect("a.own")
}

func TestRefusedPutIsUndone(t *testing.T) {
	f := open(t, t.TempDir(), 1000)
	f.fetch("b")
	must(f.keep("c")).End()
	must(f.put("d")).End(true)
	for _, letter := range []string{"a", "b", "c", "d"} {
		must(f.put(letter)).End(false)
	}
	f.expect("b.download c.kept d.own")

	first, again := must(f.put("e")), must(f.put("e"))
	first.End(true)
	again.End(false)
	refused := must(f.put("f"))
	must(f.keep("f")).End()
	refused.End(false)
	f.expect("b.download c.kept d.own e.own f.kept")
}

func TestCopiesForTheEdgeTakeHalfAtMost(t *testing.T) {
	f := open(t, t.TempDir(), 400)
	must(f.put("a")).End(true)
	promise := must(f.Keep(id("b"), 100))
	must(f.keep("c")).End()
	expectError(t, second(f.keep("d")), ErrFull)
	must(f.keep("a")).End() // costs nothing
	promise.End()
	must(f.keep("d")).End()
	f = f.reopen(400)
	expectError(t, second(f.keep("e")), ErrFull)
	f.expect("a.own c.kept d.kept")
}

func TestStandings(t *testing.T) {
	for standing, want := range map[wire.Standing]string{
		wire.Owned:  "a.own b.own c.own d.own e.own",
		wire.Needed: "a.own b.download c.kept d.lent e.lent",
		wire.Spare:  "a.download b.download c.surplus d.download e.download",
		wire.Gone:   "a.download b.download d.download e.download",
	} {
		f := open(t, t.TempDir(), 1000)
		must(f.put("a")).End(true)
		f.fetch("b", "d")
		for _, letter := range []string{"c", "d", "e"} {
			must(f.keep(letter)).End()
		}
		f.fetch("e")
		f = f.reopen(1000)
		for _, id := range f.IDs() {
			f.Settle(id, standing, f.Mark())
		}
		f.expect(want)
	}
}

func TestOnlyTheClusterThatPinnedAnObjectReleasesIt(t *testing.T) {
	f := open(t, t.TempDir(), 1000)
	visit := func(cluster string, standing wire.Standing) {
		f = f.reopen(1000)
		must(0, f.Visit(cluster))
		for _, id := range f.IDs() {
			f.Settle(id, standing, f.Mark())
		}
	}
	visit("north", wire.Gone)
	must(f.put("a")).End(true)
	must(f.put("b")).End(true)
	must(f.keep("c")).End()
	visit("south", wire.Gone)
	must(f.put("b")).End(true)
	must(f.put("d")).End(true)
	visit("west", wire.Needed) // for a link, say
	visit("west", wire.Gone)
	visit("west", wire.Spare)
	f.Discard(id("a"), f.Mark())
	f.expect("a.own b.own c.kept d.own")

	visit("north", wire.Gone)
	f.expect("a.download b.own d.own")
	asked := f.Mark()
	must(0, f.Visit("south"))
	f.Settle(id("d"), wire.Gone, asked) // The north's answer comes late.
	f.Discard(id("b"), f.Mark())
	f.expect("a.download d.own")

	visit("the south, restored", wire.Owned)
	f.Discard(id("d"), f.Mark())
	f.expect("a.own")
}

func TestAnswersThatAreOutOfDateAreAskedAgain(t *testing.T) {
	f := open(t, t.TempDir(), 1000)
	f.fetch("a")
	asked := f.Mark()
	must(f.keep("a")).End()
	must(f.put("b")).End(true)
	f.news = nil
	f.Settle(id("a"), wire.Spare, asked)
	f.Discard(id("b"), asked)
	f.expectNews("a", "b")

	keep, put := must(f.keep("c")), must(f.put("d"))
	f.Settle(id("c"), wire.Gone, f.Mark())
	f.Discard(id("d"), f.Mark())
	f.expectNews()
	keep.End()
	put.End(true)
	f.expectNews("c", "d")
	f.expect("a.lent b.own c.kept d.own")

	f.Discard(id("b"), f.Mark())
	f.expect("a.lent c.kept d.own")
}

func TestDraftOutlastsARestartAndCountsTowardsTheQuota(t *testing.T) {
	f := open(t, t.TempDir(), 150)
	d := must(f.Resume(t.Context(), id("a"), 100))
	must(d.Write(bytesOf("a")[:60]))
	expectError(t, second(d.Write(make([]byte, 41))), ErrDamaged)
	expectError(t, second(f.put("b")), ErrFull)
	d.Close()

	f = f.reopen(150)
	f.expect("a.part")
	if d = must(f.Resume(t.Context(), id("a"), 100)); d.Offset() != 60 {
		t.Errorf("resumed at %d", d.Offset())
	}
	d.Close()
	f.fetch("a")
	f.expect("a.download")

	d = must(f.Resume(t.Context(), id("b"), 100))
	must(d.Write(bytesOf("c")))
	expectError(t, d.Finish(), ErrDamaged)
	d.Close()
	f.fetch("c")
	f.expect("c.download")
}

func TestCrashDebrisIsCleared(t *testing.T) {
	f := open(t, t.TempDir(), 1000)
	must(f.put("a")).End(true)
	for _, name := range []string{tempPrefix + "X", fileName(id("a"), partial), fileName(id("a"), download)} {
		must(0, os.WriteFile(filepath.Join(f.dir, name), bytesOf("a"), 0o600))
	}
	must(0, os.WriteFile(filepath.Join(f.dir, "stranger"), nil, 0o600))
	f.reopen(1000).expect("a.own stranger")
}

func TestDamagedAndVanishedObjectsAreDropped(t *testing.T) {
	f := open(t, t.TempDir(), 1000)
	f.fetch("a", "b", "c", "d")
	f.news = nil
	path := func(letter string) string { return filepath.Join(f.dir, fileName(id(letter), download)) }
	must(0, errors.Join(os.WriteFile(path("a"), bytesOf("x"), 0), os.Truncate(path("b"), 50), os.Remove(path("c")), os.Truncate(path("d"), 1)))
	for _, letter := range []string{"a", "b"} {
		file := must(f.Peek(id(letter)))
		expectError(t, file.Verify(t.Context()), ErrDamaged)
		file.Close()
	}
	expectError(t, second(f.Peek(id("c"))), ErrMissing)
	f.expectNews("a", "b", "c")

	// A put mends d, and the old file's damage must not count against the new.
	old := must(f.Peek(id("d")))
	defer old.Close()
	must(f.put("d")).End(true)
	expectError(t, old.Verify(t.Context()), ErrDamaged)
	f.expect("d.own")
}

func TestOpenRefusesALockedOrNewerStore(t *testing.T) {
	f := open(t, t.TempDir(), 1000)
	expectError(t, second(Open(f.dir, 1000, nil)), disk.ErrLocked)
	f.Close()
	expectError(t, second(f.put("a")), ErrClosed)
	must(0, os.WriteFile(filepath.Join(f.dir, "format"), []byte{2, 0x80}, 0))
	expectError(t, second(Open(f.dir, 1000, nil)), pack.ErrNewerFormat)
}

// Whatever is under way at once, the books match the folder when it has ended.
func TestAccountsBalance(t *testing.T) {
	if testing.Short() {
		t.Skip("one goroutine, and many syncs")
	}
	dir := t.TempDir()
	rapid.Check(t, func(r *rapid.T) {
		const quota = 450
		f := open(t, must(os.MkdirTemp(dir, "")), quota) //nolint:usetesting // one for each run
		defer f.Close()
		var ends []func()
		drafting := map[string]bool{}
		for range 25 {
			letter := rapid.SampledFrom(strings.Split("abcde", "")).Draw(r, "object")
			switch op := rapid.IntRange(0, 6).Draw(r, "op"); {
			case op == 0:
				if p, err := f.put(letter); err == nil {
					ends = append(ends, func() { p.End(rapid.Bool().Draw(r, "published")) })
				}
			case op == 1 && !drafting[letter]:
				if k, err := f.keep(letter); err == nil {
					ends = append(ends, k.End)
				}
			case op == 2 && !drafting[letter]:
				if d, err := f.Resume(t.Context(), id(letter), 100); err == nil {
					drafting[letter] = true
					n := min(d.Missing(), rapid.SampledFrom([]int64{0, 40, 100}).Draw(r, "bytes"))
					_, _ = d.Write(bytesOf(letter)[:n/2])
					ends = append(ends, func() {
						_, _ = d.Write(bytesOf(letter)[n/2 : n])
						_ = d.Finish()
						d.Close()
						drafting[letter] = false
					})
				}
			case op == 3:
				if file, err := f.Read(id(letter)); err == nil {
					ends = append(ends, func() { file.Close() })
				}
			case op == 4:
				f.Settle(id(letter), rapid.SampledFrom([]wire.Standing{wire.Gone, wire.Spare}).Draw(r, "standing"), f.Mark())
			case op == 5:
				f.Discard(id(letter), f.Mark())
			case len(ends) > 0:
				i := rapid.IntRange(0, len(ends)-1).Draw(r, "end")
				ends[i]()
				ends = slices.Delete(ends, i, i+1)
			}
			if _, size := f.listing(); size > f.used || f.used > quota {
				r.Fatalf("%d bytes are on disk, and %d are charged", size, f.used)
			}
		}
		for _, end := range ends {
			end()
		}
		names, size := f.listing()
		again := f.reopen(quota)
		defer again.Close()
		if size != f.used || again.used != f.used || again.lent != f.lent || len(again.entries) != len(f.entries) || again.unused.Len() != f.unused.Len() {
			r.Fatalf("the files %s have %d bytes, but the books were %+v", names, size, f.Shelf)
		}
	})
}
