package gk

import (
	"cmp"
	"fmt"
	"slices"
)

// Blocks summarises the latest stretches of a stream, one [Summary] to each.
// The caller says where a stretch ends: closing a block every second makes a
// window of time. Make one with [NewBlocks] or [NewBlocksFunc].
type Blocks[T any] struct {
	blocks []*Summary[T] // oldest first; the last is open
	keep   int
	count  uint64 // of all blocks
}

// NewBlocks returns a window of keep blocks, the open one among them, with
// error epsilon as for [New].
func NewBlocks[T cmp.Ordered](epsilon float64, keep int) (*Blocks[T], error) {
	return newBlocks(epsilon, keep, naturalOrder[T]())
}

// NewBlocksFunc is like [NewBlocks], with an order as for [NewFunc].
func NewBlocksFunc[T any](epsilon float64, keep int, compare func(a, b T) int) (*Blocks[T], error) {
	return newBlocks(epsilon, keep, order[T]{compare: compare})
}

func newBlocks[T any](epsilon float64, keep int, o order[T]) (*Blocks[T], error) {
	if keep < 1 {
		return nil, fmt.Errorf("gk: a window must keep at least 1 block, not %d", keep)
	}
	first, err := newSummary(epsilon, o)
	if err != nil {
		return nil, err
	}
	return &Blocks[T]{blocks: []*Summary[T]{first}, keep: keep}, nil
}

func (b *Blocks[T]) open() *Summary[T] { return b.blocks[len(b.blocks)-1] }

// Insert observes v in the open block. It fails as [Summary.Insert] does.
func (b *Blocks[T]) Insert(v T) error { return b.InsertWeighted(v, 1) }

// InsertWeighted observes v weight times in the open block.
func (b *Blocks[T]) InsertWeighted(v T, weight uint64) error {
	if weight > maxCount-b.count {
		return ErrFull
	}
	if err := b.open().InsertWeighted(v, weight); err != nil {
		return err
	}
	b.count += weight
	return nil
}

// CloseBlock ends the open block, even an empty one, and opens another. If that
// makes one too many, the oldest is forgotten.
func (b *Blocks[T]) CloseBlock() {
	closed := b.open()
	closed.flush()
	closed.tuples, closed.pending = slices.Clone(closed.tuples), nil // shed spare room
	if b.blocks = append(b.blocks, closed.empty()); len(b.blocks) > b.keep {
		b.forgetOldest()
	}
}

func (b *Blocks[T]) forgetOldest() {
	b.count -= b.blocks[0].count
	b.blocks[0] = nil
	b.blocks = b.blocks[1:]
}

// Summary merges the blocks into a new summary with the window's ε.
func (b *Blocks[T]) Summary() *Summary[T] {
	merged := b.open().empty()
	_ = merged.Merge(b.blocks...) // InsertWeighted keeps their total in range
	return merged
}

// Window summarises the last W observations of a stream to within εW ranks.
// Make one with [NewWindow] or [NewWindowFunc].
//
// It holds about 2/ε blocks of εW/2 observations, and forgets a block as soon
// as its first observation leaves the window. That costs half of the error, and
// summarising each block to ε/2 costs the other half. Blocks that small
// compress well only when W is far above 1/ε².
type Window[T any] struct {
	blocks    *Blocks[T]
	size      uint64
	blockSize uint64
}

// NewWindow returns a window of the last size observations, with error epsilon
// as for [New].
func NewWindow[T cmp.Ordered](epsilon float64, size int) (*Window[T], error) {
	return newWindow(epsilon, size, naturalOrder[T]())
}

// NewWindowFunc is like [NewWindow], with an order as for [NewFunc].
func NewWindowFunc[T any](epsilon float64, size int, compare func(a, b T) int) (*Window[T], error) {
	return newWindow(epsilon, size, order[T]{compare: compare})
}

func newWindow[T any](epsilon float64, size int, o order[T]) (*Window[T], error) {
	if size < 1 || uint64(size) > maxCount/2 {
		return nil, fmt.Errorf("gk: a window must hold 1 to 2^52 observations, not %d", size)
	}
	blocks, err := newBlocks(epsilon, size, o)
	if err != nil {
		return nil, err
	}
	blocks.open().epsilon /= 2
	return &Window[T]{blocks, uint64(size), max(1, uint64(epsilon*float64(size)/2))}, nil
}

// Insert observes v. It fails only with [ErrNaN], and then changes nothing.
func (w *Window[T]) Insert(v T) error { return w.InsertWeighted(v, 1) }

// InsertWeighted observes v weight times, filling as many blocks as that takes.
func (w *Window[T]) InsertWeighted(v T, weight uint64) error {
	if w.blocks.open().order.refuses(v) {
		return ErrNaN
	}
	for weight = min(weight, w.size); weight > 0; {
		if w.blocks.open().count == w.blockSize {
			w.blocks.CloseBlock()
		}
		part := min(weight, w.blockSize-w.blocks.open().count)
		if err := w.blocks.InsertWeighted(v, part); err != nil {
			return err
		}
		if weight -= part; w.blocks.count > w.size {
			w.blocks.forgetOldest()
		}
	}
	return nil
}

// Summary merges the blocks into a new summary. Its Count falls short of a full
// window's by less than εW/2, and its Epsilon is ε/2 of that Count; against all
// the last W observations, its quantiles and ranks are within εW.
func (w *Window[T]) Summary() *Summary[T] { return w.blocks.Summary() }
