package feed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/table"
	"github.com/parterre-kv/parterre/regions"
)

// MaxCollections bounds those of a snapshot, each of which takes room however few
// bytes it has. It is twice what a cluster may have.
const MaxCollections = 2048

// ErrBadRecord reports bytes that are no record.
var ErrBadRecord = errors.New("a record is malformed")

// WriteRecords streams records into a snapshot.
func WriteRecords(enc *msgpack.Encoder, records *table.Rows) error {
	if err := enc.EncodeArrayLen(records.Len()); err != nil {
		return err
	}
	for r := range records.All() {
		if err := enc.EncodeString(string(r)); err != nil {
			return err
		}
	}
	return nil
}

// ReadRecords hands over, one at a time, the records that WriteRecords wrote.
func ReadRecords(dec *msgpack.Decoder, add func(record.Record)) error {
	n, err := dec.DecodeArrayLen()
	for buffer := []byte(nil); n > 0 && err == nil; n-- {
		if buffer, err = readRecord(dec, buffer); err != nil {
			return err
		}
		r := record.Record(buffer)
		if !r.WellFormed() {
			return ErrBadRecord
		}
		add(r)
	}
	return err
}

func readRecord(dec *msgpack.Decoder, buffer []byte) ([]byte, error) {
	size, err := dec.DecodeBytesLen()
	if err != nil {
		return nil, err
	}
	if size < 0 || size > 2*record.MaxSize { // MaxSize leaves out a few bytes.
		return nil, fmt.Errorf("%w: it claims %d bytes", ErrBadRecord, size)
	}
	buffer = slices.Grow(buffer[:0], size)[:size]
	return buffer, dec.ReadFull(buffer)
}

// CheckItems refuses items from outside that a queue or a region could not take.
func CheckItems(items []Item) error {
	for _, it := range items {
		if (it.Record != "" || it.Kind == Put || it.Kind == Remove || len(it.Exits) > 0) && !it.Record.WellFormed() {
			return ErrBadRecord
		}
		for _, exit := range it.Exits {
			if exit.To < 0 || exit.To >= regions.Slots {
				return fmt.Errorf("a record leaves for region %d", exit.To)
			}
		}
	}
	return nil
}
