package store

import (
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

// The cluster's tests cover what a store answers. These cover what it costs.

func TestPartsFollowWhatTheHomeTakes(t *testing.T) {
	send := func(takes func(part int) int) (parts, logged int) {
		for left, most := api.MaxBatch, api.MaxBatch; left > 0; parts++ {
			taken := min(most, takes(parts))
			logged, left = logged+most, left-taken
			most = min(nextPart(most, most, taken), left)
		}
		return parts, logged
	}
	if _, logged := send(func(int) int { return 35 }); logged > 3*api.MaxBatch {
		t.Errorf("a home that always stops short logs %d ops", logged)
	}
	if parts, _ := send(func(part int) int { return 1 + part*api.MaxBatch }); parts > 14 {
		t.Errorf("a home that stops short once is sent %d commands", parts)
	}
}

func TestOnlyAMisfitIsWorthANewerSchema(t *testing.T) {
	e := encoder{schema: record.NewSchema([]record.Attribute{{Name: "n", Type: record.Int}}, "", "")}
	if _, p := e.encode(&api.Op{Op: api.Put, ID: "a", TTL: "-1s"}); p == nil || e.metMisfit {
		t.Errorf("a bad ttl gave %v, and a misfit is %v", p, e.metMisfit)
	}
	text := api.Attrs{{Name: "n", Value: record.StringValue("one")}}
	if _, p := e.encode(&api.Op{Op: api.Put, ID: "a", Attrs: text}); p == nil || !e.metMisfit {
		t.Errorf("text for an int gave %v, and a misfit is %v", p, e.metMisfit)
	}
}
