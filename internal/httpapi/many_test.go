package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
)

func listOf(field, item string, n int) string {
	return fmt.Sprintf(`{%q:[%s]}`, field, strings.TrimSuffix(strings.Repeat(item+",", n), ","))
}

func TestGetMany(t *testing.T) {
	f := serve(t, defaultLimits)
	f.expectOK(f.do("PUT"+bus, `{"attrs":{}}`), "")
	const get = "POST" + fleet + "/get"
	f.expectOK(f.do(get, `{"ids":["bus","tram"]}`), `{"results":[{"id":"bus","version":1,"attrs":{}},{"id":"tram","error":{"title":"Not Found"`)
	f.expectOK(f.do(get, `{"ids":[]}`), `{"results":[]}`)
	f.expectOK(f.do(get, listOf("ids", `"bus"`, api.MaxGets)), "")
	f.expectProblem(f.do(get, listOf("ids", `"bus"`, api.MaxGets+1)), api.OverLimit, "", "at most 1000 ids")
	f.expectProblem(f.do(get, ""), api.BadRequest, "", "needs ids")
	f.expectOK(f.do("GET /metrics", ""), `parterre_http_operations_total{route="POST /v1/collections/{collection}/get"} 1002`)
}

func TestGetManyEndsAtTheLimitOfAReply(t *testing.T) {
	f := serve(t, defaultLimits)
	f.store.records["big"] = api.Record{ID: "big", Version: 1, Value: make([]byte, api.MaxPageBytes/3+1)}
	var doc api.Finds
	reply := f.do("POST"+fleet+"/get", listOf("ids", `"big"`, 4), "Accept: application/msgpack")
	if err := api.Unmarshal(api.Msgpack, []byte(reply.body), &doc); err != nil || len(doc.Results) != 4 {
		t.Fatalf("got %d results, %v", len(doc.Results), err)
	}
	if last := doc.Results[3]; doc.Results[2].Version != 1 || last.ID != "big" || last.Error == nil || last.Error.Code != api.TooLarge {
		t.Errorf("the third has version %d, and the fourth the error %v", doc.Results[2].Version, last.Error)
	}
}

func TestGetManyKeepsWhatItHasWhenTimeIsUp(t *testing.T) {
	f := serve(t, defaultLimits)
	f.store.records["big"] = api.Record{ID: "big", Version: 1, Value: make([]byte, 2*leastPage)}
	var calls atomic.Int32
	f.store.intercept(func(ctx context.Context) error {
		if <-ctx.Done(); calls.Add(1) > 1 {
			return ctx.Err()
		}
		return nil
	})
	reply := f.do("POST"+fleet+"/get?timeout=1ms", listOf("ids", `"big"`, 2))
	if strings.Count(reply.body, `"version":1`) != 1 || strings.Count(reply.body, `"code":"unavailable"`) != 1 {
		t.Errorf("got %.200s, want a record and a failure", reply.body)
	}
}

func TestSearchMany(t *testing.T) {
	f := serve(t, defaultLimits)
	const searches = "POST" + fleet + "/searches"
	f.expectOK(f.do(searches, listOf("searches", "{}", api.MaxSearches)), `{"results":[{"page":{"ids":[],"regions":[0]}},`)
	f.expectProblem(f.do(searches, listOf("searches", "{}", api.MaxSearches+1)), api.OverLimit, "", "at most 64 searches")
	f.expectProblem(f.do(searches, ""), api.BadRequest, "", "a list of searches")

	var calls atomic.Int32
	f.store.intercept(func(context.Context) error {
		switch calls.Add(1) {
		case 1:
			panic("a bug")
		case 2:
			return errors.New("a fault")
		}
		return nil
	})
	reply := f.do(searches, listOf("searches", "{}", 3))
	if !json.Valid([]byte(reply.body)) || strings.Count(reply.body, `"code":"internal"`) != 2 || strings.Count(reply.body, `"page"`) != 1 || !f.log.contains("a bug") {
		t.Errorf("got %s, want two failures and a page", reply.body)
	}
}

func TestPartNeedsAKeyAndANumber(t *testing.T) {
	f := serve(t, defaultLimits)
	const key = "Idempotency-Key: k"
	f.expectProblem(f.do("PUT"+bus+"?part=0", ""), api.BadRequest, api.NotApplied, "needs the Idempotency-Key")
	for _, bad := range []string{"", "-1", "10000", "one"} {
		f.expectProblem(f.do("PUT"+bus+"?part="+bad, "", key), api.BadRequest, api.NotApplied, "from 0 to 9999")
	}
	f.expectOK(f.do("PUT"+bus+"?part=9999", "", key), "")
	f.expectCalls(seen{method: "Write", collection: "fleet", ops: []api.Op{{Op: api.Put, ID: "bus"}}, options: api.WriteOptions{Key: "k", Part: new(9999)}})
}
