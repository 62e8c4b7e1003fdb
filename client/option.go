package client

import (
	"time"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// Option changes a write. [WithKey] and [WaitStored] apply to a request, so in
// a batch they go to [Collection.Batch]; the others apply to one operation.
type Option struct{ apply func(*Op) }

// WithValue stores opaque bytes beside the attributes. In a patch, an empty
// value removes the old one.
func WithValue(value []byte) Option {
	value = append([]byte{}, value...) // never nil, which would be sent as no value
	return Option{func(op *Op) { op.doc.Value = &value }}
}

// WithTTL makes the record expire after ttl, which must be positive.
func WithTTL(ttl time.Duration) Option {
	return Option{func(op *Op) { op.doc.TTL = ttl.String() }}
}

// IfVersion lets the write happen only if the record is at that version.
// Version 0, which a failed Get returns, stands for no record.
func IfVersion(version uint64) Option {
	if version == 0 {
		return IfAbsent()
	}
	return Option{func(op *Op) { op.doc.IfVersion = version }}
}

// IfAbsent lets the write happen only if there is no record with the id.
func IfAbsent() Option { return Option{func(op *Op) { op.doc.IfAbsent = true }} }

// IfPresent lets the write happen only if there is a record with the id.
func IfPresent() Option { return Option{func(op *Op) { op.doc.IfPresent = true }} }

// WithKey sends the given request key in place of a random one, so that the
// caller may repeat the very same write, within a minute, and have it applied
// once. A key is up to 255 visible ASCII characters; an empty one is ignored.
func WithKey(key string) Option { return Option{func(op *Op) { op.request.Key = key }} }

// WaitStored makes the write return as soon as it is durable. Get sees it then,
// but a search may not yet.
func WaitStored() Option { return Option{func(op *Op) { op.request.Stored = true }} }

// Op is one write in a batch.
type Op struct {
	doc     api.Op
	request api.WriteOptions
}

// OpPut is [Collection.Put] for a batch. It copies attrs.
func OpPut(id string, attrs Attrs, opts ...Option) Op {
	return newOp(api.Op{Op: api.Put, ID: id, Attrs: attrs.doc()}, opts)
}

// OpPatch is [Collection.Patch] for a batch. It copies attrs.
func OpPatch(id string, attrs Attrs, opts ...Option) Op {
	return newOp(api.Op{Op: api.Patch, ID: id, Attrs: attrs.doc()}, opts)
}

// OpDelete is [Collection.Delete] for a batch.
func OpDelete(id string, opts ...Option) Op { return newOp(api.Op{Op: api.Delete, ID: id}, opts) }

func newOp(doc api.Op, opts []Option) Op {
	if len(opts) == 0 {
		return Op{doc: doc} // without the allocation that an option costs
	}
	op := Op{doc: doc}
	for _, o := range opts {
		if o.apply != nil {
			o.apply(&op)
		}
	}
	return op
}

func (op *Op) hasContent() bool { return op.doc.Value != nil || op.doc.TTL != "" }

func (op *Op) needsRecord() bool { return op.doc.IfVersion != 0 || op.doc.IfPresent }

func (op *Op) size() int {
	size := len(op.doc.ID) + op.doc.Attrs.Size()
	if op.doc.Value != nil {
		size += len(*op.doc.Value)
	}
	return size
}

// check refuses what a request has no way to say. The server checks the rest.
func (op *Op) check() *Error {
	switch {
	case op.doc.Op == "":
		return invalidf("the operation is empty: make one with OpPut, OpPatch or OpDelete")
	case op.doc.Op == api.Delete && op.hasContent():
		return invalidf("a delete takes neither a value nor a TTL")
	case op.doc.IfAbsent && op.needsRecord():
		return invalidf("a write cannot ask for the record to be both absent and present")
	case !utf8.ValidString(op.doc.ID):
		return invalidf("the id %s is not UTF-8", record.Quote(op.doc.ID))
	}
	for _, a := range op.doc.Attrs {
		if !utf8.ValidString(a.Name) {
			return invalidf("the name of attribute %s is not UTF-8", record.Quote(a.Name))
		}
		if _, err := a.Value.As(a.Value.Type()); err != nil {
			return errorf(api.BadValue, "attribute %s: %v", record.Quote(a.Name), err)
		}
	}
	return nil
}
