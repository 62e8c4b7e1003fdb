package feed

import (
	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/record"
)

// WriteRecords streams records into a snapshot.
func WriteRecords(enc *msgpack.Encoder, records []record.Record) error {
	err := enc.EncodeArrayLen(len(records))
	for i := 0; i < len(records) && err == nil; i++ {
		err = enc.EncodeString(string(records[i]))
	}
	return err
}

// ReadRecords hands over, one at a time, the records that WriteRecords wrote.
func ReadRecords(dec *msgpack.Decoder, add func(record.Record)) error {
	n, err := dec.DecodeArrayLen()
	for ; n > 0 && err == nil; n-- {
		var text string
		if text, err = dec.DecodeString(); err == nil {
			add(record.Record(text))
		}
	}
	return err
}
