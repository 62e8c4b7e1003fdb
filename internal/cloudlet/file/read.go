package file

import (
	"context"
	"io"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// A reader that goes from block to block has the next ones fetched ahead: as many
// as it has read in a row, within these limits.
const aheadBlocks, aheadBytes = 8, 1 << 20

func (f *File) mostAhead() int {
	if f.frugal {
		return 0
	}
	return max(1, min(aheadBlocks, aheadBytes/f.layout.BlockSize))
}

// recent is the block that was last read, and those after it that have been asked for.
type recent struct {
	fetches []*fetch
	streak  int
}

type fetch struct {
	index  int64
	layer  Layer
	cancel context.CancelFunc
	done   chan struct{}
	data   []byte
	err    error
}

// ReadAt is io.ReaderAt's.
func (f *File) ReadAt(p []byte, offset int64) (n int, _ error) {
	size := int64(f.layout.BlockSize)
	last := (min(offset+int64(len(p)), f.layout.Size) - 1) / size
	for n < len(p) {
		if offset >= f.layout.Size {
			return n, io.EOF
		}
		index, within := offset/size, int(offset%size)
		data, err := f.block(index, int(last-index))
		if err != nil {
			return n, err
		}
		part := p[n:min(len(p), n+f.layout.length(index)-within)]
		clear(part[copy(part, data[min(within, len(data)):]):])
		n, offset = n+len(part), offset+int64(len(part))
	}
	return n, nil
}

// block returns a block's bytes, which must not be changed, or none for a hole.
// So many more are about to be read.
func (f *File) block(index int64, more int) ([]byte, error) {
	if data, ok := f.local(index); ok {
		return data, nil
	}
	f.lookAhead(index, more)
	wanted := f.recent.fetches[0]
	<-wanted.done
	switch {
	case wanted.err != nil:
		f.recent.fetches = f.recent.fetches[1:] // The next try asks again.
		return nil, wanted.err
	case len(wanted.data) != f.layout.length(index):
		return nil, api.Problemf(api.Internal, "block %d of file %s has %d bytes, not %d", index, record.Quote(f.info.Name), len(wanted.data), f.layout.length(index))
	}
	return wanted.data, nil
}

// local returns the bytes of a block that need not be fetched.
func (f *File) local(index int64) ([]byte, bool) {
	if data, ok := f.edited[index]; ok {
		return data, true
	}
	if data, ok := f.outbox.find(index); ok {
		return data, true
	}
	return nil, f.layout.At(index) == Layer{}
}

// lookAhead makes the first of the recent fetches that of the given block.
func (f *File) lookAhead(index int64, more int) {
	r := &f.recent
	switch {
	case len(r.fetches) == 0:
	case r.fetches[0].index == index && r.fetches[0].layer == f.layout.At(index) && more < len(r.fetches):
		return
	case r.fetches[0].index == index-1:
		r.streak++
	case r.fetches[0].index != index:
		r.streak = 0
	}
	old := r.fetches
	r.fetches = nil
	for i := range int64(1 + min(max(r.streak, more), f.mostAhead())) {
		if _, ok := f.local(index + i); ok {
			continue
		}
		layer := f.layout.At(index + i)
		if at := slices.IndexFunc(old, func(o *fetch) bool { return o.index == index+i && o.layer == layer }); at >= 0 {
			r.fetches = append(r.fetches, old[at])
			old = slices.Delete(old, at, at+1)
		} else {
			r.fetches = append(r.fetches, f.fetch(index+i, layer))
		}
	}
	for _, unwanted := range old {
		unwanted.cancel()
	}
}

func (f *File) fetch(index int64, layer Layer) *fetch {
	ctx, cancel := context.WithCancel(f.ctx)
	started := &fetch{index: index, layer: layer, cancel: cancel, done: make(chan struct{})}
	wanted := api.FileBlock{Name: f.info.Name, Draft: layer.Draft, Pass: layer.Pass, Index: index, Size: f.layout.length(index)}
	f.calls.Go(func() {
		defer close(started.done)
		defer cancel()
		b, err := f.store.Read(ctx, wanted)
		started.data, started.err = b.Data, err
	})
	return started
}
