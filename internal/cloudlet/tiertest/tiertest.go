// Package tiertest is the contract that every tier below the cache must keep.
package tiertest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

// Run tests an empty tier. Given several ways into the same one, such as its
// servers, it writes through the first, reads through the last, and deletes through
// one between.
func Run(t *testing.T, ways ...block.Tier) {
	s := suite{writer: ways[0], deleter: ways[len(ways)/2], reader: ways[len(ways)-1]}
	t.Run("starts empty", s.startsEmpty)
	t.Run("gives back what it took", s.givesBack)
	t.Run("lists in byte order", s.listsInOrder)
	t.Run("lists and deletes full pages", s.fullPages)
	t.Run("deletes only what it is told to", s.deletes)
	t.Run("serves callers at once", s.atOnce)
	t.Run("takes no cancelled call for an answer", s.cancelled)
	t.Run("ends empty", s.startsEmpty)
}

// Block returns one whose bytes follow from its key.
func Block(key string, size int) block.Block {
	var seed [32]byte
	for i := range len(key) {
		seed[i%len(seed)] += key[i]
	}
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(seed).Read(data)
	return block.Block{Key: key, Data: data}
}

// Blocks returns small blocks under a prefix, in the order of their keys.
func Blocks(prefix string, count int) (blocks []block.Block) {
	for i := range count {
		blocks = append(blocks, Block(fmt.Sprintf("%s%04d.b", prefix, i), 100))
	}
	return blocks
}

// Keys returns those of some blocks.
func Keys(blocks []block.Block) (keys []string) {
	for _, b := range blocks {
		keys = append(keys, b.Key)
	}
	return keys
}

// WantBlocks fails the test unless a tier gives back each block.
func WantBlocks(t *testing.T, tier block.Tier, blocks ...block.Block) {
	t.Helper()
	for _, b := range blocks {
		if found, err := tier.Get(t.Context(), b.Key); err != nil || !bytes.Equal(found.Data, b.Data) {
			t.Errorf("get %s: %d bytes that are not the %d put, or %v", b.Key, len(found.Data), len(b.Data), err)
			return
		}
	}
}

// WantProblem fails the test unless err is of a kind, and says all the given things.
func WantProblem(t *testing.T, err error, code api.Code, says ...string) {
	t.Helper()
	if !api.Is(err, code) || slices.ContainsFunc(says, func(text string) bool { return !strings.Contains(err.Error(), text) }) {
		t.Errorf("want %s saying %q, got %#v", code, says, err)
	}
}

type suite struct{ writer, deleter, reader block.Tier }

// put stores blocks until the test ends.
func (s suite) put(t *testing.T, blocks ...block.Block) {
	t.Helper()
	if err := s.writer.Put(t.Context(), blocks); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		for keys := range slices.Chunk(Keys(blocks), block.MaxList) {
			if err := s.deleter.Delete(context.Background(), keys); err != nil {
				t.Error(err)
			}
		}
	})
}

func (s suite) wantList(t *testing.T, prefix, after string, limit int, want []string) {
	t.Helper()
	if got, err := s.reader.List(t.Context(), prefix, after, limit); err != nil || !slices.Equal(got, want) {
		t.Errorf("list %d of %q after %q: got %d keys %.200s, %v; want %d, %.200s", limit, prefix, after, len(got), fmt.Sprint(got), err, len(want), fmt.Sprint(want))
	}
}

func (s suite) wantMissing(t *testing.T, key string) {
	t.Helper()
	_, err := s.reader.Get(t.Context(), key)
	WantProblem(t, err, api.NotFound)
}

func (s suite) startsEmpty(t *testing.T) {
	s.wantList(t, "", "", block.MaxList, nil)
	s.wantMissing(t, "never/put.0")
	if err := errors.Join(s.writer.Put(t.Context(), nil), s.deleter.Delete(t.Context(), nil), s.deleter.Delete(t.Context(), []string{"never/put.0"})); err != nil {
		t.Error(err)
	}
}

func (s suite) givesBack(t *testing.T) {
	// A tier above another cluster spends some of a key on the domain.
	long := strings.Repeat(strings.Repeat("k", 99)+"/", 6) + "long.0"
	blocks := []block.Block{
		Block("top.0", 1), Block("sizes/empty.0", 0), Block("sizes/odd.0", 65_537), Block("sizes/largest.0", block.MaxSize),
		Block("-/_/-_._-", 10), Block(long, 10), Block("top.0", 1),
	}
	s.put(t, blocks...)
	WantBlocks(t, s.reader, blocks...)
	s.put(t, blocks[:3]...) // as a retry would
	WantBlocks(t, s.reader, blocks[:3]...)
	s.wantMissing(t, "sizes/odd.1")
	s.wantMissing(t, "sizes.0")
}

func (s suite) listsInOrder(t *testing.T) {
	// The slash sorts after - and . and before the rest, which a walk of folders by name gets wrong.
	keys := []string{"a-b.0", "a-b/c.0", "a.0", "a.00", "a/b.0", "a/b/c.0", "a/b/d/e.0", "a/b0.0", "a0.0", "a_/b.0", "ab.0", "b/10.0", "b/2.0"}
	var blocks []block.Block
	for _, key := range slices.Backward(keys) {
		blocks = append(blocks, Block(key, 1))
	}
	s.put(t, blocks...)
	for _, prefix := range []string{"", "a", "a/", "a/b", "a/b/", "a.0", "c/"} {
		for _, after := range []string{"", "a", "a.0", "a/", "a/b/c.0", "a/b/cc", "a0.0", "z"} {
			want := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !strings.HasPrefix(key, prefix) || key <= after })
			for _, limit := range []int{2, block.MaxList} {
				s.wantList(t, prefix, after, limit, want[:min(limit, len(want))])
			}
		}
	}
}

func (s suite) fullPages(t *testing.T) {
	blocks := Blocks("pages/", block.MaxList+1)
	keys := Keys(blocks)
	s.put(t, blocks...)
	s.wantList(t, "pages/", "", block.MaxList, keys[:block.MaxList])
	s.wantList(t, "pages/", keys[block.MaxList-1], block.MaxList, keys[block.MaxList:])
	s.wantList(t, "pages/", keys[500], 1, keys[501:502])
	if err := s.deleter.Delete(t.Context(), keys[1:]); err != nil {
		t.Fatal(err)
	}
	s.wantList(t, "pages/", "", block.MaxList, keys[:1])
}

func (s suite) deletes(t *testing.T) {
	gone, kept := Block("d/e/f.1", 10), []block.Block{Block("d/e.1", 10), Block("d/e/f.10", 10), Block("d/e/f/g.1", 10)}
	s.put(t, append(kept, gone)...)
	for range 2 {
		WantBlocks(t, s.reader, gone) // so that any cache has it
		if err := s.deleter.Delete(t.Context(), []string{gone.Key, "d/never.0", gone.Key}); err != nil {
			t.Fatal(err)
		}
		s.wantMissing(t, gone.Key)
		s.wantList(t, "d/", "", 10, Keys(kept))
		WantBlocks(t, s.reader, kept...)
		s.put(t, gone)
	}
	WantBlocks(t, s.reader, gone)
}

func (s suite) atOnce(t *testing.T) {
	shared := Block("crowd/shared.0", 1000)
	s.put(t, shared)
	var callers sync.WaitGroup
	for caller := range 8 {
		callers.Go(func() {
			// Each delete may empty the folder into which another caller is putting.
			for _, own := range Blocks(fmt.Sprintf("crowd/deep/er/%d-", caller), 3) {
				if err := s.writer.Put(t.Context(), []block.Block{own, shared}); err != nil {
					t.Error(err)
				}
				WantBlocks(t, s.reader, own, shared)
				if err := s.deleter.Delete(t.Context(), []string{own.Key}); err != nil {
					t.Error(err)
				}
				s.wantMissing(t, own.Key)
			}
		})
	}
	callers.Wait()
}

// cancelled lets a call succeed regardless, as long as what it says is true.
func (s suite) cancelled(t *testing.T) {
	blocks := Blocks("cancelled/", 3)
	s.put(t, blocks[:2]...)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if found, err := s.reader.Get(ctx, blocks[0].Key); api.Is(err, api.NotFound) || err == nil && !bytes.Equal(found.Data, blocks[0].Data) {
		t.Errorf("get: %d bytes, %v", len(found.Data), err)
	}
	if keys, err := s.reader.List(ctx, "cancelled/", "", 10); err == nil && len(keys) != 2 {
		t.Errorf("list: %q", keys)
	}
	if s.deleter.Delete(ctx, []string{blocks[1].Key}) == nil {
		s.wantMissing(t, blocks[1].Key)
	}
	if s.writer.Put(ctx, blocks[2:]) == nil {
		WantBlocks(t, s.reader, blocks[2])
	}
	s.put(t, blocks[2])
}
