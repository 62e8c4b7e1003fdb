package basil

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"os"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
)

// Put stores what r has, and publishes it under a key. If the namespace has
// those bytes already it links them instead, and they keep their owner and their
// metadata. The bytes are on the device's disk when Put returns; copies on other
// devices follow while it stays online.
//
// A key is up to 255 bytes of UTF-8, with no control character and no empty level.
func (d *Device) Put(ctx context.Context, key string, r io.Reader, meta Meta) (Object, error) {
	return d.put(ctx, only, key, r, meta)
}

// PutInAll is Put under each prefix of the key.
func (d *Device) PutInAll(ctx context.Context, key string, r io.Reader, meta Meta) (Object, error) {
	return d.put(ctx, prefixes, key, r, meta)
}

func (d *Device) put(ctx context.Context, reach reach, key string, r io.Reader, meta Meta) (Object, error) {
	put, err := meta.doc()
	if err == nil {
		put.Keys, err = reach(key)
	}
	if err != nil {
		return Object{}, err
	}
	ctx, cancel := d.during(ctx)
	defer cancel()
	expected := remaining(r)
	head, err := io.ReadAll(io.LimitReader(r, wire.MaxInline+1))
	if err != nil {
		return Object{}, err
	}
	if len(head) <= wire.MaxInline {
		put.ID, put.Size, put.Inline = wire.IDOf(sha256.Sum256(head)), int64(len(head)), head
		return objectIn(d.write(ctx, &wire.Request{Put: put}))
	}
	if err := d.openStore(); err != nil {
		return Object{}, err
	}
	if d.scratch != nil {
		return Object{}, busyf("the device in %s is open elsewhere, so a guest has nowhere to keep an object of more than %d bytes", d.config.Dir, wire.MaxInline)
	}
	stored, err := d.shelf.Put(ctx, io.MultiReader(bytes.NewReader(head), r), expected)
	if err != nil {
		return Object{}, explain(ctx, err)
	}
	put.ID, put.Size = stored.ID, stored.Size
	reply, err := d.write(ctx, &wire.Request{Put: put})
	if f, ok := errors.AsType[*failure](err); ok && f.detail.Code == string(api.Conflict) {
		// Another device has published this hash with a false size, or it is another venue's.
		if put.Proof = d.proveSize(stored.ID); put.Proof != nil {
			reply, err = d.write(ctx, &wire.Request{Put: put})
		}
	}
	stored.End(err == nil || mayHaveHappened(err))
	if mayHaveHappened(err) { // By then the edge will know.
		time.AfterFunc(patience, func() { d.news.add(stored.ID) })
	}
	return objectIn(reply, err)
}

// proveSize returns nil if the object cannot be read.
func (d *Device) proveSize(id wire.ObjectID) wire.SizeProof {
	file, err := d.shelf.Peek(id)
	if err != nil {
		return nil
	}
	defer file.Close()
	proof, _ := wire.ProveSize(file)
	return proof
}

// remaining returns how much a reader has left, or 0 if it does not say.
func remaining(r io.Reader) int64 {
	if sized, ok := r.(interface{ Len() int }); ok {
		return int64(sized.Len())
	}
	if file, ok := r.(*os.File); ok {
		info, statErr := file.Stat()
		if at, err := file.Seek(0, io.SeekCurrent); err == nil && statErr == nil && info.Mode().IsRegular() {
			return max(info.Size()-at, 0)
		}
	}
	return 0
}

var builtIn = []string{
	wire.AttrKeys, wire.AttrOwner, wire.AttrPublished, wire.AttrChanged, wire.AttrSize, wire.AttrDescription, wire.AttrLat, wire.AttrLon,
}

// doc checks all it can, so that no bytes are stored for a put that must fail.
func (m Meta) doc() (*wire.Put, error) {
	put := &wire.Put{Description: m.Description, Position: pointDoc(m.Position), Attrs: attrsDoc(m.Attrs)}
	switch {
	case len(m.Description) > wire.MaxDescription:
		return nil, failf(api.OverLimit, "a description may have at most %d bytes; this one has %d", wire.MaxDescription, len(m.Description))
	case !utf8.ValidString(m.Description):
		return nil, invalidf("the description is not UTF-8")
	case len(put.Attrs) > wire.MaxAttrs:
		return nil, failf(api.OverLimit, "an object may have at most %d attributes; this one has %d", wire.MaxAttrs, len(put.Attrs))
	}
	for _, a := range put.Attrs {
		if slices.Contains(builtIn, a.Name) {
			return nil, invalidf("every object has an attribute %s, which cannot be set", record.Quote(a.Name))
		}
		if a.Value.Type() == record.Unfit {
			return nil, failf(api.BadValue, "attribute %s: %s", record.Quote(a.Name), a.Value.Text())
		}
	}
	return put, public(put.Position.Check())
}
