package httpapi

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/access"
	"github.com/parterre-kv/parterre/internal/api"
)

func TestRefusedWritesNeverReachTheStore(t *testing.T) {
	f := serve(t, defaultLimits)
	for _, test := range []struct {
		request, body, header string
		code                  api.Code
		detail                string
	}{
		{"PUT" + bus, `{"attrs":`, "", api.BadRequest, "bad JSON"},
		{"PUT" + bus, `{"id":"other"}`, "", api.BadRequest, `unknown field "id"; it takes attrs, value, ttl`},
		{"PUT" + bus, `{"op":"delete"}`, "", api.BadRequest, `"op"`},
		{"PATCH" + bus, `{"if_version":3}`, "", api.BadRequest, `"if_version"`},
		{"DELETE" + bus, `{"if_version":3}`, "", api.BadRequest, `"if_version"`},
		{"DELETE" + fleet, `{"filter":"x=1"}`, "", api.BadRequest, `"filter"`},
		{"PUT" + fleet, `{"attrs":{}}`, "", api.BadRequest, `"attrs"`},
		{"POST" + fleet + "/repartition", `{"cuts":3}`, "", api.BadRequest, "cuts must be an array"},
		{"POST" + fleet + "/batch", ``, "", api.BadRequest, "needs ops"},
		{"POST" + fleet + "/batch", `{"ops":[` + strings.Repeat("{},", api.MaxBatch) + `{}]}`, "", api.OverLimit, "10000"},

		{"PUT" + bus + "?wiat=stored", "", "", api.BadRequest, `"wiat"`},
		{"PUT" + bus + "?wait=no", "", "", api.BadRequest, `not "no"`},
		{"PUT" + bus + "?wait=stored&wait=stored", "", "", api.BadRequest, "twice"},
		{"PUT" + bus + "?wait=%zz", "", "", api.BadRequest, "bad query string"},
		{"PUT" + fleet + "?wait=stored", "", "", api.BadRequest, `"wait"`},
		{"PUT" + bus + "?timeout=5", "", "", api.BadRequest, "positive duration"},
		{"PUT" + bus + "?timeout=0s", "", "", api.BadRequest, "positive duration"},
		{"PUT" + bus + "?timeout=10m1ms", "", "", api.OverLimit, "10m"},

		{"PUT" + bus, "", `If-Match: "0"`, api.BadRequest, "If-Match"},
		{"PUT" + bus, "", `If-Match:`, api.BadRequest, "If-Match"},
		{"PUT" + bus, "", `If-Match: W/"1"`, api.BadRequest, "If-Match"},
		{"PUT" + bus, "", `If-Match: "01"`, api.BadRequest, "If-Match"},
		{"PUT" + bus, "", `If-Match: "1", "2"`, api.BadRequest, "If-Match"},
		{"PUT" + bus, "", "If-Match: \"1\"\r\nIf-Match: \"2\"", api.BadRequest, "If-Match"},
		{"PUT" + bus, "", `If-None-Match: "1"`, api.BadRequest, "If-None-Match"},
		{"PUT" + bus, "", "If-Match: *\r\nIf-None-Match: *", api.BadRequest, "both"},
		{"PUT" + bus, "", "If-Unmodified-Since: Tue, 18 Apr 2017 23:00:00 GMT", api.BadRequest, "If-Unmodified-Since"},
		{"PUT" + fleet, "", `If-None-Match: *`, api.BadRequest, "single record"},
		{"POST" + fleet + "/batch", `{"ops":[]}`, `If-Match: "1"`, api.BadRequest, "if_version"},

		{"PUT" + bus, "", "Idempotency-Key:", api.BadRequest, "Idempotency-Key"},
		{"PUT" + bus, "", "Idempotency-Key: a\r\nIdempotency-Key: b", api.BadRequest, "once"},
		{"PUT" + bus, "", "Idempotency-Key: " + strings.Repeat("k", api.MaxKey+1), api.OverLimit, "255"},
		{"PUT" + bus, "{}", "Content-Type: text/csv", api.UnsupportedMedia, "text/csv"},
		{"PUT" + bus, "{}", "Content-Encoding: gzip", api.UnsupportedMedia, "gzip"},
		{"POST" + fleet + "/batch", `{"ops":[]}`, "Sec-Fetch-Site: cross-site", api.CrossOrigin, "another origin"},
	} {
		f.expectProblem(f.do(test.request, test.body, strings.Split(cmp.Or(test.header, "Accept: */*"), "\r\n")...), test.code, api.NotApplied, test.detail)
		f.expectCalls()
	}
	f.expectProblem(f.do("POST"+fleet+"/search", `{"filtre":""}`), api.BadRequest, "", `"filtre"`)
}

func TestWriteOptions(t *testing.T) {
	f := serve(t, defaultLimits)
	key := strings.Repeat("k", api.MaxKey)
	f.do("POST"+fleet+"/batch?wait=stored&timeout=1m", `{"ops":[{}]}`, "Idempotency-Key: "+key)
	f.expectCalls(seen{method: "Write", collection: "fleet", ops: []api.Op{{}}, options: api.WriteOptions{Key: key, Stored: true}})
	f.expectOK(f.do("PUT"+fleet, "", "Idempotency-Key: harmless"), "fleet")
}

func TestTimeoutIsTheDeadline(t *testing.T) {
	f := serve(t, defaultLimits)
	deadlines := make(chan time.Time, 1)
	f.store.intercept(func(ctx context.Context) error {
		deadline, _ := ctx.Deadline()
		deadlines <- deadline
		return nil
	})
	for request, timeout := range map[string]time.Duration{
		"PUT" + bus:                       10 * time.Second,
		"GET" + bus + "?timeout=10m":      10 * time.Minute,
		"POST" + fleet + "/repartition":   10 * time.Minute,
		"DELETE" + fleet:                  10 * time.Minute,
		"DELETE" + fleet + "?timeout=1ms": time.Millisecond,
	} {
		before := time.Now()
		f.do(request, "")
		if start := (<-deadlines).Add(-timeout); start.Before(before) || start.After(time.Now()) {
			t.Errorf("%s: the deadline is not %v away", request, timeout)
		}
	}
}

func TestNegotiation(t *testing.T) {
	f := serve(t, defaultLimits)
	const msgpack = "application/msgpack"
	for _, test := range []struct {
		contentType, accept string
		want                api.Codec
	}{
		{"", "", api.JSON},
		{"application/x-www-form-urlencoded", "*/*", api.JSON},
		{"text/plain;charset=UTF-8", "text/html", api.JSON},
		{"application/json", msgpack, api.Msgpack},
		{"application/json", "*/*, " + msgpack, api.Msgpack},
		{"application/json", "*/*, " + msgpack + ";q=0.5", api.JSON},
		{"application/json", "application/json;q=0, */*", api.Msgpack},
		{"application/json", "application/problem+json, " + msgpack, api.Msgpack},
		{msgpack, "", api.Msgpack},
		{msgpack, "*/*", api.Msgpack},
		{msgpack, "application/json", api.JSON},
		{msgpack, "application/json, " + msgpack, api.Msgpack},
	} {
		body := `{"ttl":"1s"}`
		if test.contentType == msgpack {
			body = "\x81\xa3ttl\xa21s"
		}
		r := f.do("PUT"+bus, body, "Content-Type: "+test.contentType, "Accept: "+test.accept)
		var result api.Result
		err := api.UnmarshalStrict(test.want, []byte(r.body), &result)
		if err != nil || result.ID != "bus" || r.header.Get("Content-Type") != test.want.ContentType() {
			t.Errorf("%+v: got %q, %v", test, r.body, err)
		}
		f.expectCalls(wrote(api.Op{Op: api.Put, ID: "bus", TTL: "1s"}))
	}
	f.expectProblem(f.do("GET"+bus+"2", "", "Accept: "+msgpack), api.NotFound, "", "")
}

func TestStoreFailures(t *testing.T) {
	f := serve(t, defaultLimits)
	failWith := func(err error) { f.store.intercept(func(context.Context) error { return err }) }

	failWith(fmt.Errorf("wrapped: %w", api.Problemf(api.Unavailable, "group 1 has no leader")))
	f.expectProblem(f.do("PUT"+bus, ""), api.Unavailable, api.Unknown, "group 1")
	f.expectProblem(f.do("DELETE"+fleet, ""), api.Unavailable, api.Unknown, "group 1")
	f.expectProblem(f.do("POST"+fleet+"/search", ""), api.Unavailable, "", "group 1")
	f.expectHeader(f.do("GET /readyz", ""), "Retry-After", "1")

	failWith(refuse(api.Conflict, "x < 1"))
	f.expectProblem(f.do("PUT"+fleet, ""), api.Conflict, api.NotApplied, "x < 1")

	for cause, fail := range map[string]func(context.Context) error{
		"a private error": func(context.Context) error { return errors.New("a private error") },
		"a private panic": func(context.Context) error { panic("a private panic") },
	} {
		f.store.intercept(fail)
		r := f.do("PUT"+bus, "{}")
		if f.expectProblem(r, api.Internal, api.Unknown, ""); strings.Contains(r.body, cause) || !f.log.contains(cause) {
			t.Errorf("%q belongs in the log, and only there", cause)
		}
	}

	failWith(nil)
	f.expectOK(f.do("POST"+fleet+"/batch", `{"ops":[{"op":"delete","id":"a"}]}`), `"outcome":"unknown"`)
	if errAbsent.Outcome != "" {
		t.Error("the store's problem was changed")
	}
}

// Whatever is asked, the answer is a document or a problem, and never a 500.
func FuzzRequest(f *testing.F) {
	f.Add("PUT", "/v1/collections/c/records/a%2Fb?wait=stored&timeout=1s", "If-Match", `"1"`, []byte(`{"attrs":{"x":1}}`))
	f.Add("POST", "/v1/collections/c/batch", "Content-Type", "application/msgpack", []byte("\x81\xa3ops\x91\x80"))
	f.Add("POST", "/v1/collections/c/search", "Accept", "application/msgpack;q=0.5,*/*", []byte(`{"limit":1}`))
	f.Add("GET", "/v1/collections/c/records/..", "If-None-Match", `W/"1", *`, []byte{})
	f.Fuzz(func(t *testing.T, method, target, name, value string, body []byte) {
		u, err := url.ParseRequestURI(target)
		if err != nil || u.Path == "/metrics" {
			t.Skip()
		}
		r := httptest.NewRequest(http.MethodGet, "/", bytes.NewReader(body))
		r.Method, r.URL = method, u
		r.Header.Set(name, value)
		w := httptest.NewRecorder()
		New(&fakeStore{records: map[string]api.Record{}}, nil, nil, new(access.Gate), slog.New(slog.DiscardHandler)).ServeHTTP(w, r)

		var p api.Problem
		codec, _ := api.CodecFor(w.Header().Get("Content-Type"))
		if err := api.Unmarshal(codec, w.Body.Bytes(), &p); err != nil && u.Path != "/healthz" && u.Path != "/readyz" {
			t.Fatalf("%d %q: %v", w.Code, w.Body, err)
		}
		if w.Code != http.StatusOK && (w.Code/100 != 4 || p.Status != w.Code || p.Code == "") {
			t.Fatalf("%d %q", w.Code, w.Body)
		}
	})
}
