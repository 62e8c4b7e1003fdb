package items

import (
	"errors"
	"time"

	"github.com/vmihailenco/msgpack/v5"
)

// Most gets in a cluster cost a call, so their messages do without reflection and
// the names of fields. Each is one flat array: a few fields, and then its list.
const (
	requestFields = 5
	replyFields   = 2
	itemFields    = 3
)

var errBadGet = errors.New("a get's message is malformed")

// EncodeMsgpack implements msgpack.CustomEncoder.
func (r *getRequest) EncodeMsgpack(enc *msgpack.Encoder) error {
	err := errors.Join(enc.EncodeArrayLen(requestFields+len(r.Query.Keys)), enc.EncodeUint(r.Stamp),
		enc.EncodeBool(r.Query.Touch), enc.EncodeInt(int64(r.Query.Life)),
		enc.EncodeInt(int64(r.Room.Bytes)), enc.EncodeBool(r.Room.AtLeastOne))
	for _, key := range r.Query.Keys {
		err = errors.Join(err, enc.EncodeBytes(key))
	}
	return err
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (r *getRequest) DecodeMsgpack(dec *msgpack.Decoder) (err error) {
	r.Query.Keys = make([][]byte, listLength(&err, dec, requestFields, 1))
	r.Stamp = field(&err, dec.DecodeUint64)
	r.Query.Touch, r.Query.Life = field(&err, dec.DecodeBool), time.Duration(field(&err, dec.DecodeInt64))
	r.Room = allowance{field(&err, dec.DecodeInt), field(&err, dec.DecodeBool)}
	for i := range r.Query.Keys {
		r.Query.Keys[i] = field(&err, dec.DecodeBytes)
	}
	return err
}

// EncodeMsgpack implements msgpack.CustomEncoder.
func (r *getReply) EncodeMsgpack(enc *msgpack.Encoder) error {
	err := errors.Join(enc.EncodeArrayLen(replyFields+itemFields*len(r.Items)),
		enc.EncodeBool(r.Route.StoodIn), enc.EncodeBool(r.Route.OtherView))
	for _, it := range r.Items {
		err = errors.Join(err, enc.EncodeBytes(it.Value), enc.EncodeUint(it.CAS), enc.EncodeUint(uint64(it.Flags)))
	}
	return err
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (r *getReply) DecodeMsgpack(dec *msgpack.Decoder) (err error) {
	r.Items = make([]Item, listLength(&err, dec, replyFields, itemFields))
	r.Route = route{StoodIn: field(&err, dec.DecodeBool), OtherView: field(&err, dec.DecodeBool)}
	for i := range r.Items {
		r.Items[i] = Item{Value: field(&err, dec.DecodeBytes), CAS: field(&err, dec.DecodeUint64), Flags: field(&err, dec.DecodeUint32)}
	}
	return err
}

// field reads nothing after an error.
func field[T any](err *error, decode func() (T, error)) (value T) {
	if *err == nil {
		value, *err = decode()
	}
	return value
}

// listLength opens an array of so many fields, and then entries of so many each.
func listLength(err *error, dec *msgpack.Decoder, fields, each int) int {
	n := field(err, dec.DecodeArrayLen) - fields
	if n < 0 || n%each != 0 || n/each > MaxKeys {
		*err = errors.Join(errBadGet, *err)
		return 0
	}
	return n / each
}
