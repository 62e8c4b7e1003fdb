package client

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
)

func TestAddresses(t *testing.T) {
	for _, bad := range [][]string{nil, {""}, {"host"}, {"host:0"}, {"host:http"}, {"a:1,b:2"}, {"https://a:1"}, {"a:1/v1"}, {"me@a:1"}} {
		_, err := New(Config{Addrs: bad})
		failureOf(t, err, ErrInvalid)
	}
	got := open(t, testLimits(), " a:1", "http://a:1/", "[::1]:2").client.router.given
	if want := []string{"a:1", "[::1]:2"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnyNameIsOneSegment(t *testing.T) {
	f := newFake(t, written)
	c := open(t, testLimits(), f.addr).client
	for name, want := range map[string]string{
		".": "%2E", "..": "%2E%2E", "/": "%2F", "a/../b": "a%2F..%2Fb", "%2F": "%252F", "? #\n": "%3F%20%23%0A", "é": "%C3%A9",
	} {
		must(c.Collection(name).Get(t.Context(), name))
		all := f.requests()
		if got := all[len(all)-1].RequestURI; got != "/v1/collections/"+want+"/records/"+want {
			t.Errorf("%q went to %s", name, got)
		}
	}
}

func TestOptionsOnTheWire(t *testing.T) {
	for want, opts := range map[string][]Option{
		`||| {}`:                   {{}},
		`"41"||| {}`:               {IfVersion(41)},
		`|*|| {}`:                  {IfAbsent()},
		`|*|| {"value":""}`:        {IfVersion(0), WithValue(nil)},
		`*||| {"ttl":"1m30s"}`:     {IfPresent(), WithTTL(90 * time.Second)},
		`||stored| {"ttl":"0s"}`:   {WaitStored(), WithTTL(0)},
		`||| {"value":"aGVsbG8="}`: {WithValue([]byte("hello"))},
	} {
		f := newFake(t, written)
		must(open(t, testLimits(), f.addr).Patch(t.Context(), "a", nil, opts...))
		r := f.requests()[0]
		got := fmt.Sprintf("%s|%s|%s| %s", r.Header.Get("If-Match"), r.Header.Get("If-None-Match"), r.URL.Query().Get("wait"),
			must(api.Marshal(api.JSON, new(sent[api.Op](r)))))
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func errOf[T any](_ T, err error) error { return err }

func TestRefusedBeforeSending(t *testing.T) {
	f := newFake(t, written)
	c, ctx := open(t, testLimits(), f.addr), t.Context()
	for want, err := range map[string]error{
		"id is empty":              errOf(c.Get(ctx, "")),
		"limit is 512":             errOf(c.Get(ctx, strings.Repeat("x", 513))),
		"name is empty":            c.client.Collection("").Drop(ctx),
		"limit is 255":             c.client.Collection(strings.Repeat("x", 256)).Drop(ctx),
		"limit is 16 MiB":          errOf(c.Put(ctx, "a", nil, WithValue(make([]byte, api.MaxRequest)))),
		"limit is 10000":           errOf(c.Batch(ctx, make([]Op, MaxBatch+1))),
		`"speed": +Inf`:            errOf(c.Put(ctx, "a", Attrs{"speed": Float(math.Inf(1))})),
		`"name": the text is not`:  errOf(c.Put(ctx, "a", Attrs{"name": String("\xff")})),
		`attribute "\xff" is not`:  errOf(c.Put(ctx, "a", Attrs{"\xff": Int(1)})),
		"visible ASCII":            errOf(c.Put(ctx, "a", nil, WithKey("a\r\nIf-Match: *"))),
		"both absent and present":  errOf(c.Put(ctx, "a", nil, IfAbsent(), IfVersion(3))),
		"a delete takes neither":   errOf(c.Delete(ctx, "a", WithTTL(time.Second))),
		"belongs to one operation": errOf(c.Batch(ctx, []Op{OpDelete("a")}, IfPresent())),
		"belong to the batch":      errOf(c.Batch(ctx, []Op{OpDelete("a", WaitStored())})),
		"negative":                 errOf(c.Search(ctx, Query{Limit: -1})),
		"NaN is not":               errOf(c.Search(ctx, Query{Filter: Lt("speed", math.NaN())})),
		"do not pair up":           errOf(c.Count(ctx, Query{Filter: And(Eq("owner", "me"), Where("TRUE) OR (TRUE"))})),
	} {
		if failure := failureOf(t, err, ErrInvalid); !strings.Contains(failure.Detail, want) || failure.MayHaveHappened {
			t.Errorf("got %q, want %q", err, want)
		}
	}
	if n := len(f.requests()); n != 0 {
		t.Errorf("%d requests were sent", n)
	}
}

func TestProblemsBecomeErrors(t *testing.T) {
	sentinels := []error{ErrNotFound, ErrCollectionNotFound, ErrConditionFailed, ErrConflict, ErrInvalid, ErrUnavailable, ErrOverloaded, ErrClosed}
	l := testLimits()
	l.window = 0
	for code, want := range map[api.Code][]error{
		api.NotFound:           {ErrNotFound},
		api.CollectionNotFound: {ErrNotFound, ErrCollectionNotFound},
		api.ConditionFailed:    {ErrConditionFailed},
		api.Conflict:           {ErrConflict},
		api.BadFilter:          {ErrInvalid},
		api.KeyReused:          {ErrInvalid},
		api.BadToken:           {ErrInvalid},
		api.Forbidden:          {ErrInvalid},
		api.Unavailable:        {ErrUnavailable},
		api.Overloaded:         {ErrOverloaded},
		api.NoRoute:            nil,
		api.Internal:           nil,
	} {
		p := problem(code, "")
		p.Position = 12
		_, err := open(t, l, newFake(t, refuse(p)).addr).Search(t.Context(), Query{})
		failure := failureOf(t, err)
		if failure.Code != string(code) || failure.Detail != p.Detail || failure.Position != 12 {
			t.Errorf("%s became %#v", code, failure)
		}
		if got, want := must(failure.MarshalJSON()), must(api.Marshal(api.JSON, p)); string(got) != string(want) {
			t.Errorf("got %s, want %s", got, want)
		}
		for _, sentinel := range sentinels {
			if errors.Is(err, sentinel) != slices.Contains(want, sentinel) {
				t.Errorf("%s: errors.Is is wrong about %q", code, sentinel)
			}
		}
	}
}
