package store

import (
	"fmt"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
)

func TestFingerprintTellsRequestsApart(t *testing.T) {
	of := func(ops string) uint64 {
		var sent, again api.Batch
		if err := api.UnmarshalStrict(api.JSON, []byte(`{"ops":[`+ops+`]}`), &sent); err != nil {
			t.Fatal(err)
		}
		packed, _ := api.Marshal(api.Msgpack, &sent)
		if err := api.UnmarshalStrict(api.Msgpack, packed, &again); err != nil || fingerprint(again.Ops) != fingerprint(sent.Ops) {
			t.Errorf("%s has another fingerprint in msgpack (%v)", ops, err)
		}
		return fingerprint(sent.Ops)
	}
	requests := []string{
		`{}`, `{},{}`, `{"op":"a"}`, `{"id":"a"}`, `{"ttl":"a"}`, `{"value":""}`, `{"value":"aGk="}`, `{"attrs":{"x":null}}`,
		`{"if_version":1}`, `{"if_absent":true}`, `{"if_present":true}`, `{"id":"a"},{"id":"b"}`, `{"id":"b"},{"id":"a"}`,
	}
	for n := range 400 {
		op := fmt.Sprintf(`{"op":"put","id":"a","attrs":{"x":%d,"y":%d}}`, n/20, n%20)
		requests = append(requests, op+","+op)
	}
	seen := map[uint64]string{}
	for _, ops := range requests {
		sum := of(ops)
		if earlier, ok := seen[sum]; ok {
			t.Errorf("%s has the fingerprint of %s", ops, earlier)
		}
		seen[sum] = ops
	}
	if of(`{"attrs":{"x":1,"y":2}}`) != of(`{"attrs":{"y":2,"x":1}}`) {
		t.Error("the order of attributes matters")
	}
}
