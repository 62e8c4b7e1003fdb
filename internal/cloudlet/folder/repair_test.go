package folder

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
	"github.com/parterre-kv/parterre/internal/cloudlet/tiertest"
)

func TestASilentServerIsReplacedOnlyOnceItIsLost(t *testing.T) {
	f, blocks := start(t, "abc"), tiertest.Blocks("r/", 30)
	lacking := func() int { return f.servers["a"].LackingCopy() + f.servers["b"].LackingCopy() }
	f.put("a", blocks...)
	before, onC := make(map[string]string), 0
	for _, b := range blocks {
		before[b.Key] = f.holders(b.Key)
		onC += strings.Count(before[b.Key], "c")
	}
	f.stop("c")
	f.put("a", tiertest.Blocks("meanwhile/", 10)...) // These have their two copies.
	f.await("the blocks of c are counted", func() bool { return lacking() == onC })
	for key, holders := range before {
		if f.holders(key) != holders {
			t.Errorf("%s has gone from %s to %s", key, holders, f.holders(key))
		}
	}

	f.tell("ab", "c")
	f.await("no block lacks a copy", func() bool { return lacking() == 0 })
	for key := range before {
		if !strings.HasPrefix(f.holders(key), "ab") {
			t.Errorf("%s is on %s", key, f.holders(key))
		}
	}
	f.start("c")
	f.agree("abc", "")
	f.awaitPlaced("a", "", blocks)
}

func TestSomeServerIsRepairingUntilLostCopiesAreBack(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(f *fixture, read block.Block){
		"a restart with nothing": func(f *fixture, _ block.Block) {
			f.stop("b")
			f.check(os.RemoveAll(f.servers["b"].dir))
			f.start("b")
		},
		"a folder that vanishes": func(f *fixture, _ block.Block) {
			f.check(os.RemoveAll(f.servers["b"].dir))
			f.put("b", f.ordered("b", "c"))
		},
		"files that a read misses": func(f *fixture, read block.Block) {
			f.check(errors.Join(os.RemoveAll(f.file("b", "w")), os.Remove(f.file("b", read.Key))))
			_, err := f.servers["b"].Get(f.t.Context(), read.Key)
			f.check(err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t, "abc")
			blocks := append(tiertest.Blocks("w/", 20), f.ordered("b", "a"))
			f.put("a", blocks...)
			f.awaitRepaired("abc")
			refill := make(chan none)
			f.servers["b"].syncing.Store(new(func(name string) error {
				if sealed, _ := os.ReadFile(name); len(sealed) == len(blocks[0].Data)+block.Overhead {
					<-refill
				}
				return nil
			}))
			lose(f, blocks[20])
			if f.repairing("b") == "" {
				t.Error("b does not speak for the others until they have heard")
			}
			f.await("only the others are repairing", func() bool { return f.repairing("abc") == "ac" })
			close(refill)
			f.awaitRepaired("abc")
			for _, b := range blocks {
				f.wantHolders(b, string(initials(f.servers["a"].ring.View().Order(b.Key)[:2])))
			}
		})
	}
}

func TestAnEmptyServerIsRepairingUntilTheOthersCanHaveHeard(t *testing.T) {
	f := start(t, "ab")
	b := f.servers["b"]
	f.stop("b")
	b.given.look = time.Hour
	f.start("b")
	if f.await("b has made its pass", func() bool { return b.settled.Load() != nil }); !b.Repairing() {
		t.Error("it is not repairing")
	}
}

func TestAServerIsRepairingFromAChangeOfView(t *testing.T) {
	f := start(t, "a")
	f.put("a", tiertest.Blocks("v/", 1)...)
	f.awaitRepaired("a")
	f.halt("a")
	f.servers["a"].newsAt.Store(new(time.Time))
	if f.agree("ab", ""); !f.servers["a"].Repairing() {
		t.Error("no pass has been made under the new view, and it is not repairing")
	}
}

func TestALeaverPassesOverASilentServerOrNamesIt(t *testing.T) {
	f, blocks := start(t, "abcd"), tiertest.Blocks("l/", 30)
	d := f.servers["d"]
	f.put("a", blocks...)
	f.stop("b")
	f.stop("c")
	f.agree("abc", "d")
	f.await("d names both", func() bool { return !d.Drain() && d.Obstacle() == "server b does not answer; server c does not answer" })
	f.start("b")
	f.await("d has drained", d.Drain)
	for _, b := range blocks {
		if holders := f.holders(b.Key); len(holders) < 2 || strings.Contains(holders, "d") || d.Obstacle() != "" {
			t.Errorf("%s is on %s; the obstacle is %q", b.Key, holders, d.Obstacle())
		}
	}
}

func TestOnePassCopiesMoreThanAMessageHolds(t *testing.T) {
	f := start(t, "ab")
	f.halt("ab")
	blocks := append(tiertest.Blocks("", 2), tiertest.Block("large.0", messageBytes/2), tiertest.Block("large.1", messageBytes/2))
	for _, b := range blocks {
		f.plant("a", b.Key, block.Seal(b.Key, b.Data))
	}
	if !f.pass("a") {
		t.Error("the pass left work")
	}
	for _, b := range blocks {
		f.wantHolders(b, "ab")
	}
}

func TestBlocksSpreadToNewcomersAndAwayFromLeavers(t *testing.T) {
	f, blocks := start(t, "a"), tiertest.Blocks("g/", pageKeys+20)
	f.put("a", blocks...)
	f.tell("abcde", "")
	for _, name := range "bcde" {
		f.start(string(name))
	}
	f.agree("abcde", "")
	f.awaitPlaced("a", "", blocks)

	f.servers["e"].free.Store(0)
	f.agree("e", "abcd")
	for _, name := range "abcd" {
		f.servers[string(name)].Drain()
	}
	if f.halt("a"); f.pass("a") || f.servers["a"].Drain() {
		t.Fatal("a has drained into a full server")
	}
	f.stop("a")
	f.start("a")
	f.servers["e"].free.Store(1 << 40)
	for _, name := range "abcd" {
		f.await(string(name)+" has drained", f.servers[string(name)].Drain)
		f.stop(string(name))
	}
	f.agree("e", "")
	tiertest.WantBlocks(t, f.servers["e"], blocks...)
	f.awaitPlaced("e", "", blocks)
}

func TestALeaverTakesNothingAndPassesOverAFullServer(t *testing.T) {
	f, blocks := start(t, "abcd"), tiertest.Blocks("l/", 30)
	d := f.servers["d"]
	f.servers["c"].free.Store(0)
	f.put("a", blocks...)
	d.Drain()
	f.put("a", f.ordered("d", "a", "b")) // a has yet to hear
	if holders := f.holders(f.ordered("d", "a", "b").Key); holders != "ab" {
		t.Errorf("a new block is on %s", holders)
	}
	f.plant("d", "beyond/help.0", []byte("rot"))
	f.agree("abc", "d")
	f.await("d has drained", d.Drain)
	f.awaitPlaced("a", "c", blocks)
}

// stray returns three servers that make no pass by themselves, and a block that is
// wanted on a and b, but is on the given ones.
func stray(t *testing.T, holders string) (*fixture, block.Block) {
	f := start(t, "abc")
	f.halt("abc")
	b := f.ordered("a", "b")
	for _, name := range holders {
		f.plant(string(name), b.Key, block.Seal(b.Key, b.Data))
	}
	return f, b
}

// beforeWrite runs step once, when a server has fetched a block and is about to write it.
func (f *fixture) beforeWrite(name string, step func()) {
	s := f.servers[name]
	s.measured.Store(new(func() {
		if s.room.claimed.Load() > 0 && s.measured.Swap(nil) != nil {
			step()
		}
	}))
}

func (f *fixture) wantHolders(b block.Block, want string) {
	f.t.Helper()
	if got := f.holders(b.Key); got != want {
		f.t.Errorf("the block is on %q, not %q", got, want)
	}
}

func TestASurplusCopyOutlastsDamagedOnes(t *testing.T) {
	f, b := stray(t, "c")
	f.plant("a", b.Key, []byte("rot"))
	f.plant("b", b.Key, nil)
	f.pass("c")
	f.wantHolders(b, "ab")
}

func TestASurplusCopyStaysIfTheViewChangesMeanwhile(t *testing.T) {
	f, b := stray(t, "ac")
	// Only c hears, and under its new view a could drop its copy on c's word.
	f.beforeWrite("b", func() {
		f.servers["c"].told.Store(&[]ring.Server{{ID: "a"}, {ID: "b"}, {ID: "c", Member: true}})
		f.await("c has heard", func() bool { return len(f.servers["c"].ring.View().Members) == 1 })
	})
	f.pass("c")
	f.wantHolders(b, "abc")
}

func TestServersThatDisagreeNeitherDropNorConclude(t *testing.T) {
	f, b := stray(t, "abc")
	f.servers["b"].told.Store(&[]ring.Server{{ID: "a", Member: true}, {ID: "b", Member: true}, {ID: "c", Member: true}, {ID: "d"}})
	f.await("b has heard", func() bool { return len(f.servers["b"].ring.View().Servers) == 4 })
	f.pass("c")
	f.wantHolders(b, "abc")
	c := f.servers["c"]
	for _, call := range []func(context.Context) error{
		func(ctx context.Context) error { _, err := c.Get(ctx, "on/d.0"); return err },
		func(ctx context.Context) error { _, err := c.List(ctx, "", "", 10); return err },
		func(ctx context.Context) error { return c.Delete(ctx, []string{"on/d.0"}) },
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 2*agreeEvery)
		tiertest.WantProblem(t, call(ctx), api.Unavailable)
		cancel()
	}
}

func TestACopyOnItsWayDoesNotOutliveADelete(t *testing.T) {
	f, b := stray(t, "a")
	f.beforeWrite("b", func() { f.check(f.servers["c"].Delete(t.Context(), []string{b.Key})) })
	f.pass("a")
	f.wantHolders(b, "")
}

func TestNothingIsCopiedToWhereADeleteHasAlreadyBeen(t *testing.T) {
	f, b := stray(t, "a")
	for _, name := range "abc" {
		_, err := f.servers[string(name)].serveBan(t.Context(), banRequest{1, []string{b.Key}})
		f.check(err)
	}
	for _, name := range "bca" {
		_, err := f.servers[string(name)].serveRemove(t.Context(), 1)
		f.check(err)
		f.pass("a")
	}
	f.wantHolders(b, "")

	_, err := f.servers["a"].serveRemove(t.Context(), 2) // as after a restart
	tiertest.WantProblem(t, err, api.Unavailable, "restarted")
}

var churn = flag.Duration("churn", 0, "change the members for this long, while blocks are in use")

// Each server hears of each change at its own time, while blocks come, go and are read.
func TestChangingMembersLoseNothingAndBringNothingBack(t *testing.T) {
	if *churn == 0 {
		t.Skip("needs -churn")
	}
	f, kept := start(t, "abcde"), tiertest.Blocks("kept/", 30)
	f.put("a", kept...)
	var calm atomic.Bool
	var users sync.WaitGroup
	var deleted []string
	users.Go(func() {
		for i := 0; !calm.Load(); i++ {
			if _, err := f.servers["b"].Get(t.Context(), kept[i%len(kept)].Key); api.Is(err, api.NotFound) {
				t.Error(err)
			}
			if keys, err := f.servers["c"].List(t.Context(), "kept/", "", 100); err == nil && len(keys) != len(kept) {
				t.Errorf("listed %d keys", len(keys))
			}
			time.Sleep(time.Millisecond)
		}
	})
	users.Go(func() {
		var doomed []string
		for i := 0; !calm.Load(); i++ {
			b := tiertest.Block(fmt.Sprint("doomed/b.", i), 10)
			_ = f.servers["d"].Put(t.Context(), []block.Block{b})
			if doomed = append(doomed, b.Key); len(doomed) > 20 && f.servers["e"].Delete(t.Context(), doomed[:1]) == nil {
				deleted, doomed = append(deleted, doomed[0]), doomed[1:]
			}
			time.Sleep(time.Millisecond)
		}
	})
	for began := time.Now(); time.Since(began) < *churn; {
		names := []byte("abcde")
		rand.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		members := 2 + rand.IntN(4)
		f.tell(string(names[:members]), string(names[members:]))
		time.Sleep(rand.N(500 * time.Millisecond))
	}
	calm.Store(true)
	f.agree("abcde", "")
	users.Wait()
	f.awaitPlaced("a", "", kept)
	for _, key := range deleted {
		if holders := f.holders(key); holders != "" {
			t.Errorf("%s was deleted, and is on %s", key, holders)
		}
	}
	t.Logf("%d blocks were deleted", len(deleted))
}
