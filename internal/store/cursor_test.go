package store

import (
	"encoding/base64"
	"testing"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/record"
)

// FuzzCursor also seals any key, since the seal is no secret.
func FuzzCursor(f *testing.F) {
	order := edgeindex.ByAttr(0, false)
	for _, v := range []record.Value{"", record.FloatValue(1), record.IntValue(-1), record.StringValue("a"), record.BoolValue(true), record.SetValue("a")} {
		data, _ := base64.RawURLEncoding.DecodeString(encodeCursor(order, edgeindex.Key{Value: v, ID: "id"}))
		f.Add(data, string(v), uint8(v.Type()))
	}
	f.Fuzz(func(t *testing.T, data []byte, sort string, sortType uint8) {
		sealed := encodeCursor(order, edgeindex.Key{Value: record.Value(sort), ID: string(data)})
		for _, text := range []string{string(data), base64.RawURLEncoding.EncodeToString(data), sealed} {
			key, err := decodeCursor(text, order, record.Type(sortType))
			if err != nil {
				continue
			}
			_ = key.Value.String() // It calls the accessor of the value's type.
			again, err := decodeCursor(encodeCursor(order, *key), order, record.Type(sortType))
			if err != nil || *again != *key || key.Value != "" && key.Value.Type() != record.Type(sortType) {
				t.Fatalf("%q gave %q, and then %v, %v", text, *key, again, err)
			}
		}
	})
}
