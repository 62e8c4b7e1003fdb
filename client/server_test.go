package client_test

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/local"
)

func connect(t *testing.T, addrs ...string) *client.Client {
	c := must(client.New(client.Config{Addrs: addrs}))
	t.Cleanup(func() { c.Close() })
	return c
}

// fresh returns a collection of the shared server that does not exist yet.
func fresh(t *testing.T) *client.Collection { return connect(t, serverAddr()).Collection(rand.Text()) }

func errOf[T any](_ T, err error) error { return err }

func wantErr(t *testing.T, err, kind error, text string) {
	t.Helper()
	failure, ok := errors.AsType[*client.Error](err)
	if !ok || !errors.Is(err, kind) || !strings.Contains(failure.Detail, text) || failure.MayHaveHappened {
		t.Errorf("got %v, want %q that mentions %q", err, kind, text)
	}
}

func load(t *testing.T, c *client.Collection, ops ...client.Op) {
	t.Helper()
	for _, r := range must(c.Batch(t.Context(), ops)) {
		if r.Err != nil {
			t.Fatal(r.ID, r.Err)
		}
	}
}

func ids(t *testing.T, c *client.Collection, q client.Query) string {
	var all []string
	for id, err := range c.IDs(t.Context(), q) {
		if err != nil {
			return err.Error()
		}
		all = append(all, id)
	}
	return strings.Join(all, " ")
}

var noon = time.Date(2017, 4, 18, 12, 0, 0, 1, time.UTC)

func everyType() client.Attrs {
	return client.Attrs{
		"float": client.Float(1 << 60), "int": client.Int(math.MaxInt64), "string": client.String("<é>\x00"),
		"bool": client.Bool(false), "time": client.Time(noon), "set": client.Set("b", "a"), "empty set": client.Set(),
	}
}

var exactInt = client.Spec{Attributes: map[string]client.Type{"int": client.TypeInt}}

func TestLifeOfARecord(t *testing.T) {
	c, ctx, attrs := fresh(t), t.Context(), everyType()
	wantErr(t, errOf(c.Get(ctx, "a")), client.ErrCollectionNotFound, c.Name())
	must(c.Declare(ctx, exactInt))
	wantErr(t, errOf(c.Declare(ctx, client.Spec{Attributes: map[string]client.Type{"int": client.TypeBool}})), client.ErrConflict, `"int"`)
	wantErr(t, errOf(c.Put(ctx, "a", nil, client.WithTTL(0))), client.ErrInvalid, "ttl")
	wantErr(t, errOf(c.Patch(ctx, "a", attrs)), client.ErrNotFound, "")
	wantErr(t, errOf(c.Put(ctx, "a", attrs, client.IfPresent())), client.ErrConditionFailed, "")

	v1 := must(c.Put(ctx, "a", attrs, client.IfAbsent(), client.WithValue([]byte{0, 255}), client.WithTTL(time.Hour)))
	first := must(c.Get(ctx, "a"))
	if first.Version != v1 || !maps.Equal(first.Attrs, attrs) || !bytes.Equal(first.Value, []byte{0, 255}) || time.Until(first.Expires).Round(time.Hour) != time.Hour {
		t.Errorf("got %+v", first)
	}
	wantErr(t, errOf(c.Put(ctx, "a", nil, client.IfAbsent())), client.ErrConditionFailed, "")
	wantErr(t, errOf(c.Put(ctx, "a", client.Attrs{"float": client.Int(1<<53 + 1)})), client.ErrInvalid, `"float"`)

	v2 := must(c.Patch(ctx, "a", client.Attrs{"set": client.Null(), "float": client.Int(2)}, client.IfVersion(v1), client.WaitStored()))
	delete(first.Attrs, "set")
	first.Attrs["float"], first.Version = client.Float(2), v2
	if got := must(c.Get(ctx, "a")); !reflect.DeepEqual(got, first) {
		t.Errorf("got %+v, want %+v", got, first)
	}
	v3 := must(c.Patch(ctx, "a", nil, client.WithValue(nil)))
	if got := must(c.Get(ctx, "a")); len(got.Value) != 0 {
		t.Errorf("the value is still %q", got.Value)
	}

	wantErr(t, errOf(c.Delete(ctx, "a", client.IfVersion(v2))), client.ErrConditionFailed, "")
	if v4 := must(c.Delete(ctx, "a", client.IfVersion(v3))); v1 >= v2 || v2 >= v3 || v3 >= v4 {
		t.Errorf("the versions were %d, %d, %d, %d", v1, v2, v3, v4)
	}
	wantErr(t, errOf(c.Get(ctx, "a")), client.ErrNotFound, "")
	wantErr(t, errOf(c.Delete(ctx, "a")), client.ErrNotFound, "")
}

func TestOwnKeyAppliesOnce(t *testing.T) {
	c, ctx, key := fresh(t), t.Context(), client.WithKey(rand.Text())
	must(c.Declare(ctx, exactInt))
	first := must(c.Put(ctx, "a", everyType(), key, client.IfAbsent()))
	if again, err := c.Put(ctx, "a", everyType(), key, client.IfAbsent()); again != first || err != nil {
		t.Errorf("got %d, %v; want %d", again, err, first)
	}
	wantErr(t, errOf(c.Put(ctx, "a", nil, key)), client.ErrInvalid, "")
}

func TestAnyTextNamesThings(t *testing.T) {
	c, ctx := connect(t, serverAddr()), t.Context()
	for _, name := range []string{".", "..", "/", "a/records/../b", "%2F", "? #\n", "庭"} {
		named := c.Collection(name)
		must(named.Put(ctx, name, client.Attrs{name: client.String(name)}))
		if got := must(named.Get(ctx, name)); got.ID != name || ids(t, named, client.Query{Filter: client.Eq(name, name)}) != name {
			t.Errorf("%q came back as %+v, or was not found", name, got)
		}
		listed := slices.Contains(must(c.Collections(ctx)), name)
		if err := named.Drop(ctx); err != nil || !listed {
			t.Errorf("%q: listed %v, dropped with %v", name, listed, err)
		}
		wantErr(t, errOf(named.Describe(ctx)), client.ErrCollectionNotFound, "")
		wantErr(t, named.Drop(ctx), client.ErrCollectionNotFound, "")
	}
}

func TestEveryFilter(t *testing.T) {
	const odd = `it's "odd"?`
	c := fresh(t)
	place := func(id string, lat, lon float64, attrs client.Attrs) client.Op {
		attrs["lat"], attrs["lon"] = client.Float(lat), client.Float(lon)
		return client.OpPut(id, attrs)
	}
	load(t, c,
		place("a", 1, 11, client.Attrs{"n": client.Int(1), "name": client.String("5%_x"), "tags": client.Set("red", "big"), "on": client.Bool(true)}),
		place("b", 2, 12, client.Attrs{"n": client.Int(2), "name": client.String("5abx"), "tags": client.Set("red"), "seen": client.Time(noon)}),
		place("c", 3, 13, client.Attrs{"n": client.Int(3), "name": client.String(`\'`), "tags": client.Set(), "seen": client.Time(noon.Add(1))}),
		place("d", 0, 179.5, client.Attrs{odd: client.String("' OR TRUE"), "position": client.Int(9)}),
	)
	at := func(lat, lon float64) client.Point { return client.Point{Lat: lat, Lon: lon} }
	triangle, hole := []client.Point{at(0, 5), at(0, 19), at(9, 12)}, []client.Point{at(1.5, 11.5), at(1.5, 12.5), at(2.5, 12), at(1.5, 11.5)}
	grown := client.Or()
	for n := range 200 {
		grown = client.Or(grown, client.Eq("n", n+2))
	}

	for _, tc := range []struct {
		want   string
		filter client.Filter
	}{
		{"a b c d", client.Filter{}},
		{"b", client.Eq("n", 2)},
		{"a c", client.Ne("n", int32(2))},
		{"a", client.Lt("n", int64(2))},
		{"a b", client.Le("n", 2.0)},
		{"c", client.Gt("n", client.Int(2))},
		{"b c", client.Ge("n", 2)},
		{"a", client.Eq("on", true)},
		{"c", client.Gt("seen", noon)},
		{"d", client.Eq(odd, "' OR TRUE")},
		{"d", client.Eq("position", 9)},
		{"b c", client.Between("n", 1.5, 3)},
		{"a c", client.In("n", 1, 3, 5)},
		{"c", client.In("name", `\'`, "z")},
		{"", client.In[int]("n")},
		{"a b", client.Like("name", "5%_x")},
		{"a", client.HasPrefix("name", "5%_")},
		{"c", client.HasPrefix("name", `\`)},
		{"d", client.IsNull("n")},
		{"a b c", client.Not(client.IsNull("n"))},
		{"a c", client.Not(client.Eq("n", 2))},
		{"a", client.Contains("tags", "red", "big")},
		{"a b c", client.Contains("tags")},
		{"a b", client.Overlaps("tags", "red", "big")},
		{"", client.Overlaps("tags")},
		{"b c", client.InBox(at(2, 10), at(3, 14))},
		{"d", client.InBox(at(-1, 179), at(1, -179))},
		{"a b c", client.InPolygon(triangle)},
		{"a c", client.InPolygon(triangle, hole)},
		{"b", client.Within(at(2.001, 12), 112)},
		{"", client.Within(at(2.001, 12), 110)},
		{"b", client.And(client.Or(client.Eq("n", 1), client.Eq("n", 2)), client.Not(client.IsNull("seen")))},
		{"b", client.And(client.Where("n = ? OR n = 2", client.Int(1)), client.Gt("lat", 1))},
		{"a b c d", client.And()},
		{"", client.Not(client.And())},
		{"b c", grown},
	} {
		q := client.Query{Filter: tc.filter}
		if got := ids(t, c, q); got != tc.want {
			t.Errorf("%s %v: got %q, want %q", tc.filter, tc.filter.Params(), got, tc.want)
		} else if n := must(c.Count(t.Context(), q)); n != len(strings.Fields(got)) {
			t.Errorf("%s: counted %d of %q", tc.filter, n, got)
		}
	}

	for want, q := range map[string]client.Query{
		"c b a": {Filter: client.Ge("n", 1), OrderBy: "n", Descending: true, PageSize: 1},
		"c b":   {Near: &client.Point{Lat: 4, Lon: 14}, Limit: 2, PageSize: 1},
		"a b c": {Limit: 3, PageSize: 2, Stale: true},
	} {
		if got := ids(t, c, q); got != want {
			t.Errorf("%+v: got %q, want %q", q, got, want)
		}
	}

	_, err := c.Search(t.Context(), client.Query{Filter: client.And(client.Eq("n", 1), client.Eq("names", "x"))})
	wantErr(t, err, client.ErrInvalid, `"name"`)
	if failure, ok := errors.AsType[*client.Error](err); ok && failure.Position != len(`"n" = ? AND "`) {
		t.Errorf("%q has position %d", err, failure.Position)
	}
}

func TestJSONIsWhatHTTPSays(t *testing.T) {
	c, ctx := connect(t, serverAddr()), t.Context()
	things := fresh(t)
	must(things.Declare(ctx, exactInt))
	load(t, things, client.OpPut("a", everyType(), client.WithValue([]byte("v")), client.WithTTL(time.Hour)), client.OpPut("b", nil))
	must(c.Collection(things.Name()+"-empty").Declare(ctx, client.Spec{Repartition: client.Manual}))

	path := "/v1/collections/" + things.Name()
	for request, doc := range map[string]any{
		"GET /v1/status":                              must(c.Status(ctx)),
		"GET " + path + "-empty":                      must(c.Collection(things.Name() + "-empty").Describe(ctx)),
		"GET " + path + "/records/a":                  must(things.Get(ctx, "a")),
		"GET " + path + "/records/b":                  must(things.Get(ctx, "b")),
		"GET " + path + "/records/c":                  errOf(things.Get(ctx, "c")),
		"POST " + path + `/search {"limit":1}`:        must(things.Search(ctx, client.Query{Limit: 1})),
		"POST " + path + `/search {"filter":"int<0"}`: must(things.Search(ctx, client.Query{Filter: client.Lt("int", 0)})),
		"POST " + path + `/search {"select":"ids"}`:   must(things.Search(ctx, client.Query{Select: client.SelectIDs})),
		"POST " + path + `/search {"select":"count"}`: must(things.Search(ctx, client.Query{Select: client.SelectCount})),
	} {
		words := append(strings.Fields(request), "")
		req := must(http.NewRequestWithContext(ctx, words[0], "http://"+serverAddr()+words[1], strings.NewReader(words[2])))
		reply, err := http.DefaultClient.Do(req)
		if err != nil {
			t.Fatal(err)
		}
		want := must(io.ReadAll(reply.Body))
		reply.Body.Close()
		if got := must(json.Marshal(doc)); !reflect.DeepEqual(parseJSON(got), parseJSON(want)) {
			t.Errorf("%s:\n got %s\nwant %s", request, got, want)
		}
	}
}

func parseJSON(text []byte) (doc any) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	err := decoder.Decode(&doc)
	return must(doc, err)
}

func TestNineServers(t *testing.T) {
	if testing.Short() {
		t.Skip("starts nine servers")
	}
	ctx := t.Context()
	servers := must(local.Start(ctx, local.Config{Servers: 9, Dir: t.TempDir()}))
	defer servers.Close()
	testManyAtOnce(t, servers.Addrs())
	c := connect(t, servers.Addrs()...)
	things := c.Collection("things")
	must(things.Declare(ctx, client.Spec{Attributes: map[string]client.Type{"n": client.TypeInt}, Repartition: client.Manual}))
	var ops []client.Op
	for n := range int64(90) {
		ops = append(ops, client.OpPut(fmt.Sprint(n), client.Attrs{"n": client.Int(n)}))
	}
	load(t, things, ops...)

	cut := must(things.Repartition(ctx, client.Plan{Axis: "n", Cuts: []client.Value{client.Int(30), client.Int(60)}}))
	if got := fmt.Sprint(cut.Regions[0].Bounds, cut.Regions[1].Bounds); got != "map[n:[null 30]] map[n:[30 60]]" {
		t.Errorf("the bounds are %s", got)
	}
	if page := must(things.Search(ctx, client.Query{Filter: client.Between("n", 40, 49)})); len(page.Records) != 10 || !slices.Equal(page.Regions, []int{1}) {
		t.Errorf("found %d records in regions %v", len(page.Records), page.Regions)
	}

	// A write that was applied twice would fail its own condition.
	const writers, each = 6, 20
	var started, done sync.WaitGroup
	started.Add(writers)
	for w := range writers {
		done.Go(func() {
			for i := range each {
				if i == 2 {
					started.Done()
				}
				if _, err := things.Put(ctx, fmt.Sprint(w, "/", i), nil, client.IfAbsent()); err != nil {
					t.Error(err)
				}
			}
		})
	}
	// These are gathered. A delete that was applied twice would find nothing.
	for w := range 5 * writers {
		done.Go(func() {
			id := fmt.Sprint("brief", w)
			for range each {
				if err := errors.Join(errOf(things.Put(ctx, id, nil)), errOf(things.Delete(ctx, id))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	status := must(c.Status(ctx))
	leader := slices.IndexFunc(status.Servers, func(s client.Server) bool { return s.Name == status.Groups[0].Leader })
	started.Wait()
	if err := servers.Stop(slices.Index(servers.Addrs(), status.Servers[max(leader, 0)].Addr)); err != nil {
		t.Error(err)
	}
	done.Wait()
	if n := must(things.Count(ctx, client.Query{})); n != len(ops)+writers*each {
		t.Errorf("counted %d records after the failover", n)
	}
}
