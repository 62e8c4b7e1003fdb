package home

import (
	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// Ops is a list of Op as it is logged and sent. Each is
//
//	index │ verb and flags │ record │ with timed: TTL, Expires │ with versioned: IfVersion
type Ops []Op

const (
	verbMask = 1<<2 - 1
	withData = 1 << (iota + 1)
	timed
	versioned
	ifAbsent
	ifPresent
)

func flag(bit uint64, set bool) uint64 {
	if set {
		return bit
	}
	return 0
}

// EncodeMsgpack implements msgpack.CustomEncoder.
func (ops Ops) EncodeMsgpack(enc *msgpack.Encoder) error {
	return pack.EncodeList(enc, ops, func(op *Op, w *pack.Writer) {
		flags := uint64(op.Verb)&verbMask | flag(withData, op.WithData) | flag(timed, op.TTL != 0 || op.Expires != 0) |
			flag(versioned, op.IfVersion != 0) | flag(ifAbsent, op.IfAbsent) | flag(ifPresent, op.IfPresent)
		w.Uint(uint64(op.Index))
		w.Uint(flags)
		w.Text(string(op.Record))
		if flags&timed != 0 {
			w.Uint(uint64(op.TTL))
			w.Uint(uint64(op.Expires))
		}
		if flags&versioned != 0 {
			w.Uint(op.IfVersion)
		}
	})
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (ops *Ops) DecodeMsgpack(dec *msgpack.Decoder) (err error) {
	*ops, err = pack.DecodeList(dec, 3, func(op *Op, r *pack.Reader) {
		op.Index = int(r.Uint())
		flags := r.Uint()
		op.Verb, op.Record = Verb(flags&verbMask), record.Record(r.Text())
		op.WithData, op.IfAbsent, op.IfPresent = flags&withData != 0, flags&ifAbsent != 0, flags&ifPresent != 0
		if flags&timed != 0 {
			op.TTL, op.Expires = int64(r.Uint()), int64(r.Uint())
		}
		if flags&versioned != 0 {
			op.IfVersion = r.Uint()
		}
	})
	return err
}

// Results is a list of Result as it is sent.
type Results []Result

// EncodeMsgpack implements msgpack.CustomEncoder.
func (results Results) EncodeMsgpack(enc *msgpack.Encoder) error {
	return pack.EncodeList(enc, results, func(result *Result, w *pack.Writer) {
		w.Uint(uint64(result.Status))
		w.Uint(result.Version)
	})
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (results *Results) DecodeMsgpack(dec *msgpack.Decoder) (err error) {
	*results, err = pack.DecodeList(dec, 2, func(result *Result, r *pack.Reader) {
		result.Status, result.Version = Status(r.Uint()), r.Uint()
	})
	return err
}
