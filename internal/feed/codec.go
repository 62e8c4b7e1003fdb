package feed

import (
	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

// Items is a list of Item as it is logged and sent: each with its fields in order.
type Items []Item

// EncodeMsgpack implements msgpack.CustomEncoder.
func (items Items) EncodeMsgpack(enc *msgpack.Encoder) error {
	return pack.EncodeList(enc, items, func(it *Item, w *pack.Writer) {
		w.Uint(it.Position)
		w.Uint(it.Collection)
		w.Uint(uint64(it.Kind))
		w.Uint(it.Epoch)
		w.Uint(uint64(it.Homes))
		w.Text(string(it.Record))
		w.Uint(uint64(len(it.Exits)))
		for _, exit := range it.Exits {
			w.Uint(exit.Epoch)
			w.Uint(uint64(exit.To))
		}
	})
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (items *Items) DecodeMsgpack(dec *msgpack.Decoder) (err error) {
	*items, err = pack.DecodeList(dec, 7, func(it *Item, r *pack.Reader) {
		it.Position, it.Collection, it.Kind = r.Uint(), r.Uint(), Kind(r.Uint())
		it.Epoch, it.Homes, it.Record = r.Uint(), int(r.Uint()), record.Record(r.Text())
		for range r.Count(2) {
			it.Exits = append(it.Exits, Exit{Epoch: r.Uint(), To: int(r.Uint())})
		}
	})
	return err
}
