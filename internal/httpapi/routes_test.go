package httpapi

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

const (
	fleet = " /v1/collections/fleet"
	bus   = fleet + "/records/bus"
)

func wrote(ops ...api.Op) seen { return seen{method: "Write", collection: "fleet", ops: ops} }

func TestRoutes(t *testing.T) {
	f := serve(t, defaultLimits)
	hi, one := []byte("hi"), record.IntValue(1)
	for _, test := range []struct {
		request, body, reply string
		call                 seen
	}{
		{"GET /readyz", "", `{"status":"ok"}`, seen{method: "Ready"}},
		{"GET /v1/status", "", `"metadata_leader":"s0"`, seen{method: "Status"}},
		{"GET /v1/collections", "", `{"collections":[]}`, seen{method: "Collections"}},
		{"PUT" + fleet, "", `"name":"fleet"`, seen{method: "Declare", collection: "fleet"}},
		{"PUT" + fleet, `{"axis":"x"}`, `"name":"fleet"`, seen{method: "Declare", collection: "fleet", spec: api.Spec{Axis: "x"}}},
		{"GET" + fleet, "", `"name":"fleet"`, seen{method: "Describe", collection: "fleet"}},
		{"HEAD" + fleet, "", "", seen{method: "Describe", collection: "fleet"}},
		{"GET" + fleet + "/fairness", "", `"collection":"fleet"`, seen{method: "Fairness", collection: "fleet"}},
		{"DELETE" + fleet, "", `"name":"fleet"`, seen{method: "Drop", collection: "fleet"}},
		{
			"POST" + fleet + "/repartition", `{"cuts":[1]}`, `"name":"fleet"`,
			seen{method: "Repartition", collection: "fleet", plan: api.Plan{Cuts: []api.Value{{Value: one}}}},
		},
		{"POST" + fleet + "/search", "", `{"ids":[],"regions":[0]}`, seen{method: "Search", collection: "fleet"}},
		{"PUT" + bus, "", `{"id":"bus","version":1}`, wrote(api.Op{Op: api.Put, ID: "bus"})},
		{
			"PATCH" + bus, `{"attrs":{"x":1,"y":null},"value":"aGk=","ttl":"3s"}`, `{"id":"bus","version":2}`,
			wrote(api.Op{Op: api.Patch, ID: "bus", Attrs: api.Attrs{{Name: "x", Value: one}, {Name: "y"}}, Value: &hi, TTL: "3s"}),
		},
		{"GET" + bus, "", `{"id":"bus","version":2,"attrs":{"x":1`, seen{method: "Get", collection: "fleet", id: "bus"}},
		{"POST" + fleet + "/search", `{"filter":"x=1"}`, `"ids":["bus"]`, seen{method: "Search", collection: "fleet", search: api.Search{Filter: "x=1"}}},
		{"DELETE" + bus, "", `{"id":"bus","version":3}`, wrote(api.Op{Op: api.Delete, ID: "bus"})},
		{"POST" + fleet + "/batch", `{"ops":[]}`, `{"results":[]}`, wrote([]api.Op{}...)},
		{
			"POST" + fleet + "/batch", `{"ops":[{"op":"put","id":"a"},{"op":"delete","id":"b","if_version":9}]}`,
			`{"results":[{"id":"a","version":4},{"id":"b","error":{"title":"Precondition Failed","status":412,`,
			wrote(api.Op{Op: api.Put, ID: "a"}, api.Op{Op: api.Delete, ID: "b", IfVersion: 9}),
		},
	} {
		f.expectOK(f.do(test.request, test.body), test.reply)
		f.expectCalls(test.call)
	}
	f.expectOK(f.do("GET /healthz", ""), `{"status":"ok"}`)
	f.expectCalls()
}

func TestNamesAreDecodedOnceAndNeverCleaned(t *testing.T) {
	f := serve(t, defaultLimits)
	for escaped, name := range map[string]string{
		"zone%201%2Fbus%20%C3%A9": "zone 1/bus é",
		"%2F":                     "/",
		".":                       ".",
		"..":                      "..",
		"%2e%2E":                  "..",
		"%25":                     "%",
		"%252F":                   "%2F",
		"a+b%3F%23;":              "a+b?#;",
		"é%2F{x}":                 "é/{x}",
		"%00":                     "\x00",
		"records":                 "records",
	} {
		f.do("GET /v1/collections/"+escaped+"/records/"+escaped, "")
		f.expectCalls(seen{method: "Get", collection: name, id: name})
	}
	for _, id := range []string{"a/b", "/", "//", "a//b/", "../../status", "./a/.", "records/search"} {
		f.do("GET"+fleet+"/records/"+id, "")
		f.expectCalls(seen{method: "Get", collection: "fleet", id: id})
	}
}

func TestAnyNameSurvivesAPath(t *testing.T) {
	name := rapid.OneOf(rapid.StringN(1, -1, -1), rapid.StringMatching(`(/|\.|%|2F|records){1,6}`))
	rapid.Check(t, func(t *rapid.T) {
		collection, id := name.Draw(t, "collection"), name.Draw(t, "id")
		target, err := url.ParseRequestURI(collectionsPrefix + url.PathEscape(collection) + "/records/" + url.PathEscape(id))
		if err != nil {
			t.Fatal(err)
		}
		c := call{r: &http.Request{Method: http.MethodGet, URL: target}}
		if err := c.findRoute(); err != nil || c.collection != collection || c.id != id {
			t.Fatalf("got %q, %q, %v", c.collection, c.id, err)
		}
	})
}

func TestUnknownRoutesAndMethods(t *testing.T) {
	f := serve(t, defaultLimits)
	for _, path := range []string{" /", " //healthz", " /v1/collections/", " /v1/collections//search", fleet + "/", fleet + "/records", fleet + "/records/", fleet + "/search/x"} {
		f.expectProblem(f.do("GET"+path, ""), api.NoRoute, "", strings.TrimSpace(path))
		f.expectProblem(f.do("PUT"+path, "{}"), api.NoRoute, api.NotApplied, "")
	}
	for request, allow := range map[string]string{
		"POST" + bus:                 "GET, HEAD, PUT, PATCH, DELETE",
		"PUT" + fleet + "/search":    "POST",
		"POST" + fleet + "/fairness": "GET, HEAD",
		"DELETE /v1/collections":     "GET, HEAD",
	} {
		r := f.do(request, "")
		f.expectProblem(r, api.MethodNotAllowed, api.NotApplied, allow)
		f.expectHeader(r, "Allow", allow)
	}
	f.expectCalls()
}

func TestConditions(t *testing.T) {
	f := serve(t, defaultLimits)
	for header, op := range map[string]api.Op{
		`If-Match: "7"`:                    {IfVersion: 7},
		`If-Match: 7`:                      {IfVersion: 7},
		`If-Match: "18446744073709551615"`: {IfVersion: 1<<64 - 1},
		`If-Match: *`:                      {IfPresent: true},
		`If-None-Match: *`:                 {IfAbsent: true},
	} {
		for _, op.Op = range []string{api.Put, api.Patch, api.Delete} {
			op.ID = "bus"
			f.do(strings.ToUpper(op.Op)+bus, "", header)
			f.expectCalls(wrote(op))
		}
	}
}

func TestVersionIsTheETag(t *testing.T) {
	f := serve(t, defaultLimits)
	f.expectHeader(f.do("PUT"+bus, ""), "ETag", `"1"`)
	f.expectHeader(f.do("PATCH"+bus, "", `If-Match: "1"`), "ETag", `"2"`)
	f.expectHeader(f.do("GET"+bus, ""), "ETag", `"2"`)
	f.expectProblem(f.do("PUT"+bus, "", `If-None-Match: *`), api.ConditionFailed, api.Unknown, "")

	for _, tags := range []string{`"2"`, `*`, `"1", W/"2"`} {
		r := f.do("GET"+bus, "", "If-None-Match: "+tags)
		if f.expectHeader(r, "ETag", `"2"`); r.status != http.StatusNotModified {
			t.Errorf("If-None-Match: %s gave %d", tags, r.status)
		}
	}
	f.expectOK(f.do("GET"+bus, "", `If-None-Match: "1", "22"`), `"version":2`)
	f.expectOK(f.do("GET"+bus, "", `If-Match: "2"`), `"version":2`)
	f.expectProblem(f.do("GET"+bus, "", `If-Match: "1"`), api.ConditionFailed, "", "version 2, not 1")
}

func TestMetrics(t *testing.T) {
	f, other := serve(t, defaultLimits), serve(t, defaultLimits)
	f.do("GET"+bus, "")
	f.do("GET"+bus+"2", "")
	f.do("BREW /coffee", "")
	// A request is counted just after its reply is written, and before it is flushed.
	page := f.do("GET /metrics", "")
	f.expectOK(page, `parterre_http_requests_total{route="GET /v1/collections/{collection}/records/{id}",status="404"} 2`)
	f.expectOK(page, `parterre_http_request_duration_seconds_count{route="none",status="404"} 1`)
	f.expectOK(page, "go_goroutines")
	if strings.Contains(other.do("GET /metrics", "").body, "404\"") {
		t.Error("two servers share their metrics")
	}
}
