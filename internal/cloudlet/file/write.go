package file

import (
	"maps"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	// maxEdited bounds the blocks that have been changed in part, and not yet sent.
	maxEdited = 8
	// A layout with too many runs has so many made one, by writing their blocks
	// again, unless those have over maxMerged bytes.
	mergedRuns = 64
	maxMerged  = 1 << 30
)

// WriteAt is io.WriterAt's. After an error, the file is as if only the first n
// bytes had been given, and may be used further.
func (f *File) WriteAt(p []byte, offset int64) (n int, _ error) {
	if offset > f.layout.MaxSize()-int64(len(p)) {
		return 0, api.Problemf(api.TooLarge, "a file with blocks of %d bytes may have at most %d GiB", f.layout.BlockSize, f.layout.MaxSize()>>30)
	}
	if err := f.resolve(); err != nil {
		return 0, err
	}
	size := int64(f.layout.BlockSize)
	for n < len(p) {
		index, within := offset/size, int(offset%size)
		part := p[n:min(len(p), n+int(size)-within)]
		if err := f.writeWithin(index, within, part); err != nil {
			return n, err
		}
		n, offset = n+len(part), offset+int64(len(part))
	}
	return n, nil
}

// writeWithin changes one block. All that can fail comes before the change.
func (f *File) writeWithin(index int64, within int, part []byte) error {
	if err := f.sendFinished(index); err != nil {
		return err
	}
	size := int64(f.layout.BlockSize)
	tail := f.layout.Size / size
	padTail := index > tail && f.layout.length(tail) > 0
	if padTail {
		if err := f.edit(tail); err != nil {
			return err
		}
	}
	if within > 0 || len(part) < f.layout.length(index) {
		if err := f.edit(index); err != nil {
			return err
		}
	}
	f.layout.Size, f.changed = max(f.layout.Size, index*size+int64(within+len(part))), true
	if padTail {
		f.extend(tail)
	}
	copy(f.extend(index)[within:], part)
	return nil
}

// edit takes a copy of a block to change, unless there is one.
func (f *File) edit(index int64) error {
	if _, ok := f.edited[index]; ok || f.layout.length(index) == 0 {
		return nil
	}
	data, err := f.block(index, 0)
	if err == nil {
		f.edited[index] = slices.Clone(data)
		f.extend(index)
	}
	return err
}

// extend pads an edited block with zeros, to the length that the size gives it.
func (f *File) extend(index int64) []byte {
	data, length := f.edited[index], f.layout.length(index)
	if length > cap(data) {
		room := f.layout.BlockSize
		if index == 0 { // Most files are small.
			room = min(room, max(length, 2*cap(data)))
		}
		data = append(make([]byte, 0, room), data...)
	}
	f.edited[index] = append(data, make([]byte, length-len(data))...)
	return f.edited[index]
}

// sendFinished is called before a block is changed. It sends the one before, which
// a writer that goes from start to end is done with, or all if there are too many.
func (f *File) sendFinished(index int64) error {
	if _, ok := f.edited[index]; ok {
		return nil
	}
	if len(f.edited) >= maxEdited {
		return f.sendEdited()
	}
	if _, ok := f.edited[index-1]; ok {
		return f.sendOne(index - 1)
	}
	return nil
}

func (f *File) sendEdited() error {
	for _, index := range slices.Sorted(maps.Keys(f.edited)) {
		if err := f.sendOne(index); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) sendOne(index int64) error {
	if len(f.layout.runs) > MaxRuns-mergedRuns/2 { // A merge, and one that fails, add a few on the way.
		if err := f.mergeRuns(); err != nil {
			return err
		}
	}
	if _, ok := f.edited[index]; !ok {
		return nil // It was among the merged.
	}
	return f.send(index)
}

// mergeRuns keeps the layout of a file that is changed here and there within MaxRuns.
func (f *File) mergeRuns() error {
	first, end := f.layout.crowded(mergedRuns)
	if (end-first)*int64(f.layout.BlockSize) > maxMerged {
		return api.Problemf(api.OverLimit, "file %s has been changed in about %d places that lie far apart, which is the limit; write it anew",
			record.Quote(f.info.Name), MaxRuns/2)
	}
	f.layer.Pass++
	for index := first; index < end; index++ {
		if err := f.edit(index); err != nil {
			return err
		}
		if err := f.send(index); err != nil {
			return err
		}
	}
	return nil
}

// send hands an edited block to the outbox.
func (f *File) send(index int64) error {
	if err := f.makeRoom(); err != nil {
		return err
	}
	if _, err := f.begin(); err != nil {
		return err
	}
	if f.layout.At(index) == f.layer {
		f.layer.Pass++
	}
	f.layout.set(index, f.layer)
	f.unusedSince = time.Time{}
	f.post(api.FileBlock{Name: f.info.Name, Draft: f.layer.Draft, Pass: f.layer.Pass, Index: index, Data: f.edited[index]})
	delete(f.edited, index)
	return nil
}

// unusedFor is how long a draft without blocks is trusted not to have expired.
const unusedFor = time.Hour

// begin opens a draft, unless one is open.
func (f *File) begin() (opened api.OpenedFile, err error) {
	if f.layer.Draft == 0 || !f.unusedSince.IsZero() && time.Since(f.unusedSince) > unusedFor {
		opened, err = f.store.Begin(f.ctx, api.OpenFile{Name: f.info.Name})
		f.layer, f.unusedSince = Layer{Draft: opened.Draft}, time.Now().Round(0) // by the wall, since a laptop sleeps
	}
	return opened, err
}

func (f *File) draft() api.Draft { return api.Draft{Name: f.info.Name, ID: f.layer.Draft} }

// SetAttrs replaces the attributes, at the next commit.
func (f *File) SetAttrs(attrs api.Attrs) error {
	if err := api.CheckFileAttrs(attrs); err != nil {
		return err
	}
	if err := f.resolve(); err != nil {
		return err
	}
	f.next.Attrs, f.changed = attrs, true
	return nil
}

// Commit makes all that has been written durable, and the file's next version.
// After an error it may be called again.
func (f *File) Commit() error {
	if err := f.resolve(); err != nil || !f.changed {
		return err
	}
	if err := f.sendEdited(); err != nil {
		return err
	}
	if err := f.settle(len(f.outbox.parcels)); err != nil {
		return err
	}
	if _, err := f.begin(); err != nil {
		return err
	}
	f.next.Draft, f.next.Layout = f.draft(), f.layout.Encode()
	return f.resolve()
}

// resolve makes the commit that is ready, if one is. One that failed may have landed
// all the same, so it is repeated, as it was, before anything else is changed.
func (f *File) resolve() error {
	if f.next.Layout == nil {
		return nil
	}
	info, err := f.store.Commit(f.ctx, f.next)
	if err != nil {
		if code := f.store.CodeOf(err); code == api.BadValue || code == api.OverLimit || code == api.TooLarge {
			f.next.Layout = nil // No try can have landed, and other attributes may do.
		}
		return err
	}
	f.info, f.next = info, api.Commit{IfVersion: info.Version, Attrs: info.Attrs}
	f.changed, f.layer = false, Layer{}
	return nil
}
