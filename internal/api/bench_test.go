package api

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/parterre-kv/parterre/internal/record"
)

func buses() []Record {
	rng := rand.New(rand.NewPCG(1, 2))
	records := make([]Record, MaxPage)
	for i := range records {
		records[i] = Record{ID: fmt.Sprint("bus-", i), Version: uint64(1e6 + i), Attrs: Attrs{
			{"lat", record.FloatValue(float64(30e6+rng.IntN(1e6)) / 1e6)},
			{"lon", record.FloatValue(float64(-98e6+rng.IntN(1e6)) / 1e6)},
			{"battery", record.IntValue(rng.Int64N(100))},
			{"kind", record.StringValue("bus")},
			{"moving", record.BoolValue(true)},
		}}
	}
	return records
}

func BenchmarkBatch(b *testing.B) {
	var batch Batch
	for _, r := range buses() {
		batch.Ops = append(batch.Ops, Op{Op: Put, ID: r.ID, Attrs: r.Attrs})
	}
	benchmarkCodecs(b, &batch)
}

func BenchmarkPage(b *testing.B) { benchmarkCodecs(b, &Page{Records: buses(), Regions: []int{0}}) }

func benchmarkCodecs[T any](b *testing.B, doc *T) {
	for _, c := range codecs {
		data := mustMarshal(b, c, doc)
		b.Run(c.String()+"/encode", func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				mustMarshal(b, c, doc)
			}
		})
		b.Run(c.String()+"/decode", func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				if err := UnmarshalStrict(c, data, new(T)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
