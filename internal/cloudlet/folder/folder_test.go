package folder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/tiertest"
)

func TestContractOnOneServer(t *testing.T) {
	tiertest.Run(t, start(t, "a").servers["a"])
}

func TestContractOnThreeServers(t *testing.T) {
	f := start(t, "abc")
	tiertest.Run(t, f.servers["a"], f.servers["b"], f.servers["c"])
}

func TestAnEmptyFolderCallsNobodyAndMakesNothing(t *testing.T) {
	f := start(t, "abc")
	f.agree("ab", "c")
	f.await("c has drained", f.servers["c"].Drain)
	for name, s := range f.servers {
		if _, err := os.Stat(s.dir); s.dials.Load() > 0 || err == nil {
			t.Errorf("%s dialled %d times, and its folder: %v", name, s.dials.Load(), err)
		}
	}
}

func TestOnlyBlocksAndOthersFilesStay(t *testing.T) {
	f, b := start(t, "a"), tiertest.Block("x/y/z.0", 10)
	a := f.servers["a"]
	contents := func() (names []string) {
		_ = fs.WalkDir(os.DirFS(a.dir), ".", func(name string, _ fs.DirEntry, _ error) error {
			names = append(names, name)
			return nil
		})
		return names
	}
	f.stop("a")
	f.plant("a", draftsFolder+"/123", nil)
	f.plant("a", "lost+found/a.0", nil)
	f.plant("a", "README", nil)
	f.check(os.MkdirAll(f.file("a", "left/by/a/crash"), 0o700))
	f.check(os.Chtimes(f.file("a", "left/by/a/crash"), time.Time{}, time.Now().Add(-2*time.Hour)))
	f.check(os.Mkdir(f.file("a", "new"), 0o700))
	if inUse, err := InUse(a.dir); inUse || err != nil {
		t.Errorf("with no block, it is in use: %v", err)
	}
	f.start("a")
	f.put("a", b)
	if sealed, _ := os.ReadFile(f.file("a", b.Key)); !bytes.Equal(sealed, block.Seal(b.Key, b.Data)) {
		t.Error("the file is not the sealed block")
	}
	if inUse, err := InUse(a.dir); !inUse {
		t.Errorf("with a block, it is not in use: %v", err)
	}
	if keys, err := a.List(t.Context(), "", "", 1); !slices.Equal(keys, []string{b.Key}) {
		t.Errorf("listed %q, %v", keys, err)
	}
	f.await("the empty folders are gone", func() bool { return !slices.Contains(contents(), "left") })
	f.halt("a")
	f.check(a.Delete(t.Context(), []string{b.Key}))
	if got := contents(); !slices.Equal(got, []string{".", draftsFolder, "README", "lost+found", "lost+found/a.0", "new"}) {
		t.Errorf("the folder holds %q", got)
	}
}

func TestAPutSyncsTheFileAndThenEachFolderAboveIt(t *testing.T) {
	f, synced := start(t, "a"), make(chan string, 10)
	a := f.servers["a"]
	a.syncing.Store(new(func(name string) error {
		synced <- name
		return nil
	}))
	f.put("a", tiertest.Block("x/y/z.0", 10))
	if len(synced) != 4 {
		t.Fatalf("it made %d syncs", len(synced))
	}
	file, folders := <-synced, slices.Sorted(slices.Values([]string{<-synced, <-synced, <-synced}))
	if filepath.Dir(file) != f.file("a", draftsFolder) || !slices.Equal(folders, []string{a.dir, f.file("a", "x"), f.file("a", "x/y")}) {
		t.Errorf("it synced %s, and then %q", file, folders)
	}
}

func TestNoKeyReachesOutOfTheFolder(t *testing.T) {
	f := start(t, "a")
	a, outside := f.servers["a"], "../outside.0"
	f.plant("a", outside, block.Seal(outside, nil))
	_, getErr := a.Get(t.Context(), outside)
	keys, _ := a.List(t.Context(), "../", "", 10)
	if getErr == nil || keys != nil || a.Put(t.Context(), []block.Block{{Key: "../new.0"}}) == nil || a.Delete(t.Context(), []string{outside}) == nil {
		t.Errorf("a call took the key; listed %q", keys)
	}
	if f.holders(outside) != "a" || f.holders("../new.0") != "" {
		t.Error("a file outside has changed")
	}
}

func TestPutPassesOverAServerUntilItIsWell(t *testing.T) {
	t.Parallel()
	for trouble, test := range map[string]struct {
		begin, end func(f *fixture, name string)
		code       api.Code
	}{
		"does not answer": {(*fixture).stop, (*fixture).start, api.Unavailable},
		"has no room": {
			func(f *fixture, name string) { f.servers[name].free.Store(reserve) },
			func(f *fixture, name string) { f.servers[name].free.Store(1 << 40) },
			api.Overloaded,
		},
		"cannot write blocks: no sync": {
			func(f *fixture, name string) {
				f.servers[name].syncing.Store(new(func(string) error { return errors.New("no sync") }))
			},
			func(f *fixture, name string) { f.servers[name].syncing.Store(nil) },
			api.Unavailable,
		},
		"cannot write": {
			func(f *fixture, name string) { f.plant(name, draftsFolder, nil) },
			func(f *fixture, name string) { f.check(os.Remove(f.file(name, draftsFolder))) },
			api.Unavailable,
		},
	} {
		t.Run(trouble, func(t *testing.T) {
			f, blocks := start(t, "abc"), tiertest.Blocks("p/", 20)
			test.begin(f, "b")
			test.begin(f, "c")
			tiertest.WantProblem(t, f.servers["a"].Put(t.Context(), blocks), test.code, "server b "+trouble, "server c "+trouble)
			test.end(f, "c")
			f.await("a put succeeds", func() bool { return f.servers["a"].Put(t.Context(), blocks) == nil })
			for _, b := range blocks {
				if f.holders(b.Key) != "ac" {
					t.Fatalf("%s is on %q", b.Key, f.holders(b.Key))
				}
			}
			test.end(f, "b")
			f.awaitPlaced("a", "", blocks)
		})
	}
}

func TestNothingIsSureWhileAServerIsSilent(t *testing.T) {
	f, blocks := start(t, "abc"), tiertest.Blocks("s/", 20)
	a, keys := f.servers["a"], tiertest.Keys(blocks)
	f.put("a", blocks...)
	f.stop("c")
	tiertest.WantBlocks(t, a, blocks...)
	for _, members := range [][2]string{{"abc", ""}, {"ab", "c"}} {
		f.agree(members[0], members[1])
		_, getErr := a.Get(t.Context(), f.ordered("a", "b").Key)
		_, listErr := a.List(t.Context(), "", "", 10)
		for _, err := range []error{getErr, listErr, a.Delete(t.Context(), keys)} {
			tiertest.WantProblem(t, err, api.Unavailable, "server c does not answer")
		}
	}
	f.start("c")
	f.tell("abc", "")
	f.await("the delete succeeds", func() bool { return a.Delete(t.Context(), keys) == nil })
	for _, key := range keys {
		if f.holders(key) != "" {
			t.Errorf("%s is still on %s", key, f.holders(key))
		}
	}
}

func TestANewcomerSaysNothingUntilItKnowsTheOthers(t *testing.T) {
	f := start(t, "a")
	f.agree("", "a")
	ctx, cancel := context.WithTimeout(t.Context(), 2*agreeEvery)
	defer cancel()
	_, err := f.servers["a"].Get(ctx, "a.0")
	tiertest.WantProblem(t, err, api.Unavailable, "yet to agree")
	tiertest.WantProblem(t, f.servers["a"].Put(ctx, tiertest.Blocks("", 1)), api.Unavailable, "yet to agree")
}

func TestBlocksCopiedIntoAnyFolderAreServedAndSpread(t *testing.T) {
	f, blocks := start(t, "abcd"), tiertest.Blocks("restored/", 20)
	for _, b := range blocks {
		f.plant("d", b.Key, block.Seal(b.Key, b.Data))
	}
	tiertest.WantBlocks(t, f.servers["a"], blocks...)
	f.awaitPlaced("a", "", blocks)
}

func TestADamagedCopyIsPassedOverAndMended(t *testing.T) {
	f := start(t, "abc")
	b, c := f.ordered("a", "b"), f.servers["c"]
	f.put("c", b)
	for _, rot := range [][]byte{nil, block.Seal("other.0", b.Data), make([]byte, block.MaxSize+100)} {
		f.plant("a", b.Key, rot)
		tiertest.WantBlocks(t, c, b)
		f.awaitPlaced("c", "", []block.Block{b})
	}

	f.plant("a", b.Key, []byte("rot"))
	f.plant("b", b.Key, []byte("rot"))
	_, err := c.Get(t.Context(), b.Key)
	tiertest.WantProblem(t, err, api.Internal, "damaged on server a and b")
	f.await("it is counted", func() bool { return f.servers["a"].LackingCopy() == 1 })
	f.put("c", b)
	f.await("it is no longer counted", func() bool { return f.servers["a"].LackingCopy() == 0 })
}

func TestEachBlockIsScrubbedInTime(t *testing.T) {
	f := start(t, "ab")
	a, b := f.servers["a"], f.ordered("a")
	f.put("a", b)
	f.plant("a", b.Key, []byte("rot"))
	for hour := range time.Duration(scrubHours) {
		a.scrub(t.Context(), b.Key, time.Now().Add(hour*time.Hour))
	}
	f.awaitPlaced("a", "", []block.Block{b})
}

func BenchmarkPut(b *testing.B) {
	for _, size := range []int{4 << 10, 1 << 20} {
		for _, count := range []int{1, 32} {
			b.Run(fmt.Sprintf("%dKiB×%d", size>>10, count), func(b *testing.B) {
				f, blocks, data := start(b, "abc"), make([]block.Block, count), tiertest.Block("", size).Data
				b.SetBytes(int64(size * count))
				for batch := 0; b.Loop(); batch++ {
					for i := range blocks {
						blocks[i] = block.Block{Key: fmt.Sprintf("files/%d/%d.b", batch/8, batch*count+i), Data: data}
					}
					f.put("a", blocks...)
				}
			})
		}
	}
}
