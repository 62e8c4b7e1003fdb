package file

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	maxPosts   = 4   // blocks that one writer sends side by side
	maxParcels = 512 // that it keeps, however small they are
	// maxLosses bounds how often one wait may find that servers have lost blocks.
	maxLosses = 8
)

// outbox keeps the blocks that have been sent until they are known to be durable,
// so that the death of the server that took one costs only a second sending.
type outbox struct {
	window  int
	places  chan struct{}
	parcels []*parcel // oldest first
	bytes   int
}

type parcel struct {
	block api.FileBlock
	done  chan struct{} // closed once its Receipt or err is set
	err   error
}

func (o *outbox) init(window int) { o.window, o.places = window, make(chan struct{}, maxPosts) }

// find returns the latest bytes that were sent for a block, if they are still here.
func (o *outbox) find(index int64) ([]byte, bool) {
	for _, p := range slices.Backward(o.parcels) {
		if p.block.Index == index {
			return p.block.Data, true
		}
	}
	return nil, false
}

// post sends a block in the background.
func (f *File) post(b api.FileBlock) {
	p := &parcel{block: b}
	f.outbox.parcels, f.outbox.bytes = append(f.outbox.parcels, p), f.outbox.bytes+len(b.Data)
	f.deliver(p)
}

func (f *File) deliver(p *parcel) {
	places, b := f.outbox.places, p.block
	p.done = make(chan struct{})
	places <- struct{}{}
	f.calls.Go(func() {
		defer close(p.done)
		taken, err := f.store.Write(f.ctx, b)
		p.block.Receipt, p.err = taken.Receipt, err
		<-places
	})
}

// makeRoom is the back-pressure: a full outbox waits for its older half.
func (f *File) makeRoom() error {
	o := &f.outbox
	if o.bytes < o.window && len(o.parcels) < maxParcels && !slices.ContainsFunc(o.parcels, (*parcel).failed) {
		return nil
	}
	count := (len(o.parcels) + 1) / 2
	return f.settle(max(count, slices.IndexFunc(o.parcels, (*parcel).failed)+1))
}

func (p *parcel) failed() bool {
	select {
	case <-p.done:
		return p.err != nil
	default:
		return false
	}
}

// settle waits until the oldest parcels are durable, and lets them go.
func (f *File) settle(count int) error {
	o := &f.outbox
	waiting := o.parcels[:count]
	for losses := 0; len(waiting) > 0; losses++ {
		if losses > maxLosses {
			return api.Problemf(api.Unavailable, "servers keep losing the blocks of file %s before they are durable", record.Quote(f.info.Name))
		}
		lost, err := f.findLost(waiting)
		if err != nil {
			return err
		}
		for _, p := range lost {
			f.deliver(p)
		}
		waiting = lost
	}
	for _, p := range o.parcels[:count] {
		o.bytes -= len(p.block.Data)
	}
	o.parcels = slices.Delete(o.parcels, 0, count)
	return nil
}

// findLost returns the parcels that must be sent again, once the others are durable.
func (f *File) findLost(parcels []*parcel) (lost []*parcel, _ error) {
	for _, p := range parcels {
		if <-p.done; p.err == nil && p.block.Receipt == "" {
			f.deliver(p)
		}
	}
	req := api.Settle{Name: f.info.Name}
	for _, p := range parcels {
		if <-p.done; p.err != nil {
			return nil, f.takeError(p)
		}
		b := p.block
		b.Name, b.Data = "", nil
		req.Blocks = append(req.Blocks, b)
	}
	settled, err := f.store.Settle(f.ctx, req)
	for i, p := range parcels {
		if slices.Contains(settled.Lost, i) {
			lost = append(lost, p)
		}
	}
	return lost, err
}

// takeError reports a failed sending once, for all those of that time. They are
// left without receipts, and so are sent again if the writer goes on.
func (f *File) takeError(failed *parcel) error {
	err := failed.err
	for _, p := range f.outbox.parcels {
		<-p.done
		p.err = nil
	}
	return err
}
