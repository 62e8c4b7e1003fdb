package cache

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

func blocksHeld(s api.CacheStats) int { return s.Blocks }

func TestACrowdAtEveryServerMakesOneFetchAndOneCopy(t *testing.T) {
	const crowd = 90
	f, b := start(t, 3), blockOf(1)
	f.tier.blocks[b.Key] = b.Data
	f.tier.gate.Lock()
	impatient, leave := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	readers.Go(func() { _, _ = f.servers[0].Get(impatient, b.Key) })
	f.eventually("the first fetch", func() bool { return f.tier.gets.Load() == 1 })
	for i := range crowd {
		readers.Go(func() { f.want(i%3, b) })
	}
	f.eventually("the whole crowd waiting", func() bool {
		return f.total(func(s api.CacheStats) int { return int(s.Tiers[0].Misses) }) == crowd+1
	})
	leave()
	f.tier.gate.Unlock()
	readers.Wait()
	f.want(1, b)
	if fetches, copies := f.tier.gets.Load(), f.total(blocksHeld); fetches != 1 || copies != 1 {
		t.Errorf("there were %d fetches, and are %d copies", fetches, copies)
	}
}

func TestAnOutageServesWhatIsCachedAndHoldsWritersBack(t *testing.T) {
	f := start(t, 1)
	c := f.servers[0]
	for i := range 20 {
		f.sync(f.put(blockOf(i)))
	}
	f.tier.down.Store(true)
	var pending []Pending
	for i := 20; i < 25; i++ {
		pending = append(pending, f.put(blockOf(i)))
	}
	f.eventually("the trouble", func() bool { return c.Stats().Tiers[1].Trouble != "" })
	_, overloaded := c.Put(f.briefly(), blockOf(25))
	_, unsynced := c.Sync(f.briefly(), pending)
	_, uncached := c.Get(t.Context(), blockOf(0).Key)
	for err, code := range map[error]api.Code{overloaded: api.Overloaded, unsynced: api.Unavailable, uncached: api.Unavailable} {
		if !api.Is(err, code) || !strings.Contains(err.Error(), "the cable is cut") {
			t.Errorf("got %v, want %s with the cause", err, code)
		}
	}
	for i := 15; i < 25; i++ {
		f.want(0, blockOf(i))
	}

	waiting := make(chan error)
	go func() {
		_, err := c.Put(t.Context(), blockOf(25))
		waiting <- err
	}()
	f.tier.down.Store(false)
	f.check(<-waiting)
	if lost := f.sync(pending...); lost != nil {
		t.Errorf("%s were lost", lost)
	}
	for i := range 26 {
		f.want(0, blockOf(i))
	}
	if s := c.Stats(); s.Bytes > budget {
		t.Errorf("got %+v", s)
	}
}

func TestBlocksAreFlushedUnaskedAndInBuffers(t *testing.T) {
	f := start(t, 1)
	f.tier.gate.Lock()
	const blocks = 100
	for i := range blocks {
		f.put(block.Block{Key: blockOf(i).Key})
	}
	f.tier.gate.Unlock()
	f.eventually("all flushed", func() bool { return f.servers[0].Stats().Tiers[0].Flushes == blocks })
	if writes := f.tier.puts.Load(); writes > 2*lanes {
		t.Errorf("they took %d writes", writes)
	}
}

func TestARefusedBlockHoldsUpNoOther(t *testing.T) {
	f := start(t, 1)
	f.tier.refused = blockOf(0).Key
	f.tier.down.Store(true)
	refused, others := f.put(blockOf(0)), []Pending{f.put(blockOf(1)), f.put(blockOf(2))}
	f.tier.down.Store(false)
	f.sync(others...)
	if _, err := f.servers[0].Sync(f.briefly(), []Pending{refused}); err == nil {
		t.Error("the refused block counts as durable")
	}
}

func TestSyncTellsOfBlocksThatDiedWithTheirServer(t *testing.T) {
	f := start(t, 3)
	f.tier.down.Store(true)
	kept, silent, restarted := f.put(f.ownedBy(0)), f.put(f.ownedBy(1)), f.put(f.ownedBy(2))
	f.kill(1)
	f.kill(2)
	f.run(2, "here")
	f.eventually("the server's return", func() bool {
		_, err := f.servers[0].survey.Call(t.Context(), "2", struct{}{})
		return err == nil
	})
	f.tier.down.Store(false)
	lost := f.sync(kept, silent, restarted)
	if len(lost) != 2 || slices.Contains(lost, kept.Key) {
		t.Errorf("%s are said to be lost", lost)
	}
	if lost := f.sync(f.put(f.ownedBy(1))); lost != nil {
		t.Errorf("no server stood in for %s", lost)
	}
	f.want(2, f.ownedBy(1))
}

func TestABlockLargerThanMemoryIsWrittenThrough(t *testing.T) {
	f, b := start(t, 1), block.Block{Key: "test/0.0", Data: make([]byte, 2*budget)}
	f.put(b)
	f.want(0, b)
	if f.tier.puts.Load() != 1 || f.total(blocksHeld) != 0 {
		t.Errorf("got %+v", f.servers[0].Stats())
	}
}

func TestADeletedBlockDoesNotComeBack(t *testing.T) {
	f, read, written := start(t, 1), blockOf(1), blockOf(2)
	c := f.servers[0]
	f.tier.blocks[read.Key] = read.Data
	f.tier.gate.Lock()
	var reader sync.WaitGroup
	reader.Go(func() { f.want(0, read) })
	f.put(written)
	f.eventually("both on their way", func() bool { return f.tier.gets.Load()+f.tier.puts.Load() == 2 })
	f.check(c.Delete(t.Context(), []string{read.Key}))
	if c.Delete(f.briefly(), []string{written.Key}) == nil {
		t.Error("a block that has yet to land counts as deleted")
	}
	f.tier.gate.Unlock()
	reader.Wait()
	f.check(c.Delete(t.Context(), []string{written.Key}))
	if keys, err := c.List(t.Context(), "", "", 10); len(keys) > 0 || err != nil || f.total(blocksHeld) > 0 {
		t.Errorf("%s are left, %d in memory (%v)", keys, f.total(blocksHeld), err)
	}
}

func TestDeleteAllPagesThroughStoredAndDirtyBlocks(t *testing.T) {
	f := start(t, 2)
	for i := range block.MaxList + 10 {
		f.tier.blocks[blockOf(i).Key] = nil
	}
	f.tier.blocks["tests/0.0"] = nil
	f.tier.down.Store(true)
	for i := range 4 {
		f.put(blockOf(2000 + i))
	}
	kept := []string{blockOf(3).Key, blockOf(2001).Key, "tests/0.0"}
	f.check(f.servers[1].DeleteAll(t.Context(), "test/", func(key string) bool { return slices.Contains(kept[:2], key) }))
	if keys, err := f.servers[0].List(t.Context(), "", "", 10); !slices.Equal(keys, kept) {
		t.Errorf("%s are left (%v)", keys, err)
	}
}

func TestADeleteIsUnfinishedWhileAServerIsSilent(t *testing.T) {
	f := start(t, 2)
	f.sync(f.put(f.ownedBy(0)))
	f.kill(1)
	for range 2 {
		if err := f.servers[0].DeleteAll(t.Context(), "test/", nil); !errors.Is(err, ring.ErrSilent) || len(f.tier.blocks) > 0 {
			t.Errorf("got %v, with %d blocks left", err, len(f.tier.blocks))
		}
	}
}

func TestServersWithDifferentTiersRefuseEachOther(t *testing.T) {
	f := start(t, 2)
	f.kill(1)
	f.run(1, "there")
	if _, err := f.servers[0].Put(t.Context(), f.ownedBy(1)); !api.Is(err, api.Conflict) || !strings.Contains(err.Error(), "cluster there") {
		t.Errorf("got %v", err)
	}
}

func TestEachTierIsCounted(t *testing.T) {
	f := start(t, 1)
	c := f.servers[0]
	for i, depth := range []int64{0, 2, 2} {
		b := blockOf(i)
		f.tier.blocks[b.Key] = b.Data
		f.tier.depth.Store(depth)
		f.want(0, b)
	}
	f.want(0, blockOf(0))
	if _, err := c.Get(t.Context(), blockOf(8).Key); !api.Is(err, api.NotFound) {
		t.Errorf("got %v", err)
	}
	f.check(c.Store(t.Context(), blockOf(9)))
	want := []api.TierStats{
		{Kind: "memory", Hits: 1, Misses: 4, Flushes: 1}, {Kind: "cluster", Hits: 1, Misses: 3, Flushes: 1},
		{Kind: "below", Misses: 3, Flushes: 1}, {Kind: "below", Hits: 2, Misses: 1, Flushes: 1},
	}
	if got := c.Stats().Tiers; !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}
