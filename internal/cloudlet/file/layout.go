package file

import (
	"cmp"
	"iter"
	"slices"
	"sort"

	"github.com/parterre-kv/parterre/internal/api"
)

// Layer is one pass of one draft over a file. It has each block at most once, so a
// layer and an index name bytes that never change. The zero Layer is a hole, which
// reads as zeros.
type Layer struct{ Draft, Pass uint64 }

// run says that the blocks from first on, up to the next run, are in one layer.
type run struct {
	first int64
	layer Layer
}

// MaxRuns keeps a layout well within a record.
const MaxRuns = 1024

// Layout is one version of a file: its size, and the layer of each block. A file
// that was written from start to end is a single run, whatever its size.
type Layout struct {
	BlockSize int
	Size      int64
	runs      []run // in order; neighbours differ, and all before the first and from the last on is a hole
}

// MaxSize returns the most bytes that the file may have.
func (l *Layout) MaxSize() int64 { return min(api.MaxFileSize, int64(l.BlockSize)*api.MaxFileBlocks) }

// Blocks returns how many blocks the file has.
func (l *Layout) Blocks() int64 { return (l.Size + int64(l.BlockSize) - 1) / int64(l.BlockSize) }

// length returns the bytes of a block. A stored block has exactly so many.
func (l *Layout) length(index int64) int {
	return int(max(0, min(int64(l.BlockSize), l.Size-index*int64(l.BlockSize))))
}

// after returns the place of the first run that starts after a block.
func (l *Layout) after(index int64) int {
	return sort.Search(len(l.runs), func(i int) bool { return l.runs[i].first > index })
}

// At returns the layer of a block.
func (l *Layout) At(index int64) Layer {
	if i := l.after(index); i > 0 {
		return l.runs[i-1].layer
	}
	return Layer{}
}

// set moves one block to a layer.
func (l *Layout) set(index int64, layer Layer) {
	from, to := l.after(index-1), l.after(index+1)
	var runs []run
	if l.At(index-1) != layer {
		runs = append(runs, run{index, layer})
	}
	if next := l.At(index + 1); next != layer {
		runs = append(runs, run{index + 1, next})
	}
	l.runs = slices.Replace(l.runs, from, to, runs...)
}

// Without returns a layout in which the blocks that other has too are holes.
func (l *Layout) Without(other *Layout) Layout {
	return l.where(other.runs, func(index int64, layer Layer) bool { return layer != other.At(index) })
}

// Of returns a layout in which the blocks of other drafts are holes.
func (l *Layout) Of(draft uint64) Layout {
	return l.where(nil, func(_ int64, layer Layer) bool { return layer.Draft == draft })
}

// where keeps the blocks that pass a test, whose answer changes only where one of
// the layout's runs starts, or one of the others.
func (l *Layout) where(others []run, keep func(int64, Layer) bool) Layout {
	edges := slices.Concat(l.runs, others)
	slices.SortFunc(edges, func(a, b run) int { return cmp.Compare(a.first, b.first) })
	rest := Layout{BlockSize: l.BlockSize, Size: l.Size}
	for _, edge := range edges {
		layer := l.At(edge.first)
		if !keep(edge.first, layer) {
			layer = Layer{}
		}
		if layer != rest.At(edge.first) {
			rest.runs = append(rest.runs, run{edge.first, layer})
		}
	}
	return rest
}

// Only reports whether every block that is no hole is from the given draft.
func (l *Layout) Only(draft uint64) bool {
	return !slices.ContainsFunc(l.runs, func(r run) bool { return r.layer != Layer{} && r.layer.Draft != draft })
}

// OnePass reports whether every block is from the first pass of its draft.
func (l *Layout) OnePass() bool {
	return !slices.ContainsFunc(l.runs, func(r run) bool { return r.layer.Pass > 0 })
}

// Stored yields the index and layer of each block that is no hole.
func (l *Layout) Stored() iter.Seq2[int64, Layer] {
	return func(yield func(int64, Layer) bool) {
		for i, r := range l.runs {
			for index := r.first; r.layer != (Layer{}) && index < l.runs[i+1].first; index++ {
				if !yield(index, r.layer) {
					return
				}
			}
		}
	}
}

// crowded returns the shortest stretch of blocks that has so many runs.
func (l *Layout) crowded(runs int) (first, end int64) {
	best := 0
	span := func(i int) int64 { return l.runs[i+runs].first - l.runs[i].first }
	for i := range len(l.runs) - runs {
		if span(i) < span(best) {
			best = i
		}
	}
	return l.runs[best].first, l.runs[best+runs].first
}
