package store

import (
	"fmt"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/record"
)

// BenchmarkBatchOf256 takes a request's body as far as the ops that homes are sent.
func BenchmarkBatchOf256(b *testing.B) {
	var sent api.Batch
	for i := range 256 {
		x := record.FloatValue(float64(i))
		sent.Ops = append(sent.Ops, api.Op{Op: api.Put, ID: fmt.Sprint("dev", 1000*i), Attrs: api.Attrs{
			{Name: "battery", Value: record.IntValue(int64(i))}, {Name: "lat", Value: x}, {Name: "lon", Value: x}, {Name: "speed", Value: x},
		}})
	}
	var attributes []record.Attribute
	for _, a := range sent.Ops[0].Attrs {
		attributes = append(attributes, record.Attribute{Name: a.Name, Type: record.Float})
	}
	schema := record.NewSchema(attributes, "", "")
	body, err := api.Marshal(api.Msgpack, &sent)
	b.ReportAllocs()
	for err == nil && b.Loop() {
		var got api.Batch
		err = api.UnmarshalStrict(api.Msgpack, body, &got)
		prepared := batch{sent: got.Ops, ops: make([]home.Op, len(got.Ops)), results: make([]api.Result, len(got.Ops))}
		if prepared.encode(&encoder{schema: schema}) != len(sent.Ops) || fingerprint(got.Ops) == 0 {
			b.Fatal("some op was refused")
		}
	}
	if err != nil {
		b.Fatal(err)
	}
}
