package cluster_test

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/internal/testpace"
)

// The same contract holds whether one server answers or nine take turns.
func TestContract(t *testing.T) {
	testpace.Works(t)
	for _, servers := range []int{1, 9} {
		t.Run(fmt.Sprint(servers, " servers"), func(t *testing.T) {
			f := start(t, servers)
			f.run("put, patch and delete", testLifecycle)
			f.run("conditions", testConditions)
			f.run("request keys", testRequestKeys)
			f.run("many patches of a large record", testManyPatchesOfALargeRecord)
			f.run("batches", testBatches)
			f.run("refused values", testRefusedValues)
			f.run("limits", testLimits)
			f.run("declaring", testDeclaring)
			f.run("deleting a collection", testDropping)
			f.run("zero is not missing", testZeroIsNotMissing)
			f.run("numbers at the edges of their type", testNumbersAtTheEdges)
			f.run("the antimeridian and the pole", testRoundTheWorld)
			f.run("order and near", testOrder)
			f.run("bad searches", testBadSearches)
			f.run("a page ends by bytes", testHeavyPages)
		})
	}
}

func testLifecycle(t *testing.T, f *fixture) {
	const path = " life/records/a%2Fb"
	put := f.ok("PUT"+path, `{"attrs":{"n":1,"kind":"bus","tags":["b","a","b"],"none":null},"value":"aGk=","ttl":"1h"}`)
	first := f.ok("GET"+path, "")
	if first.ID != "a/b" || first.Version != put.Version || string(first.Attrs) != `{"n":1,"kind":"bus","tags":["a","b"]}` || first.Expires.IsZero() {
		t.Errorf("after put: %s", first.text)
	}
	f.ok("PATCH"+path, `{"attrs":{"kind":null,"on":true,"never":null}}`)
	got := f.ok("GET"+path, "")
	if string(got.Attrs) != `{"n":1,"tags":["a","b"],"on":true}` || string(got.Value) != "hi" || !got.Expires.Equal(first.Expires) {
		t.Errorf("after patch: %s", got.text)
	}
	f.ok("PUT"+path, `{"attrs":{"n":2}}`)
	if got = f.ok("GET"+path, ""); string(got.Attrs) != `{"n":2}` || got.Value != nil || !got.Expires.IsZero() {
		t.Errorf("a put did not replace all: %s", got.text)
	}
	deleted := f.ok("DELETE"+path, "")
	for _, method := range []string{"GET", "PATCH", "DELETE"} {
		f.refused(method+path, map[string]string{"PATCH": "{}"}[method], "not_found", `"a/b"`)
	}
	if again := f.ok("PUT"+path, `{}`); again.Version <= deleted.Version || deleted.Version <= got.Version {
		t.Errorf("versions %d, %d, %d do not rise", got.Version, deleted.Version, again.Version)
	}
	f.refused("PATCH nowhere/records/a", `{"attrs":{"n":1}}`, "collection_not_found", `"nowhere"`)
	f.refused("PUT nowhere/records/a", `{}`, "collection_not_found", `"nowhere"`, "If-Match", "*")
	f.refused("GET nowhere", "", "collection_not_found", `"nowhere"`)
}

func testConditions(t *testing.T, f *fixture) {
	const path = " counters/records/c"
	f.ok("PUT"+path, `{"attrs":{"n":0}}`, "If-None-Match", "*")
	if r := f.refused("PUT"+path, `{}`, "condition_failed", "is at version", "If-None-Match", "*"); r.Outcome != "not_applied" {
		t.Errorf("outcome: %s", r.text)
	}
	f.refused("PUT counters/records/other", `{}`, "condition_failed", "does not exist", "If-Match", "*")

	const writers, each = 4, 5
	var running sync.WaitGroup
	for range writers {
		running.Go(func() {
			for done := 0; done < each; {
				var n int
				got := f.do("GET"+path, "")
				_, _ = fmt.Sscanf(string(got.Attrs), `{"n":%d}`, &n)
				switch r := f.do("PUT"+path, fmt.Sprintf(`{"attrs":{"n":%d}}`, n+1), "If-Match", fmt.Sprintf(`"%d"`, got.Version)); r.HTTP {
				case 200:
					done++
				case 412:
				default:
					t.Error(r.text)
					return
				}
			}
		})
	}
	running.Wait()
	f.wantIDs("counters", fmt.Sprint("n = ", writers*each), "c")
}

func testRequestKeys(t *testing.T, f *fixture) {
	f.ok("PUT keys/records/a", `{}`)
	const patch = `{"attrs":{"n":1,"later":null}}`
	once := f.ok("PATCH keys/records/a", patch, "Idempotency-Key", "k")
	f.ok("PATCH keys/records/a", `{"attrs":{"n":2,"later":2}}`)
	if again := f.ok("PATCH keys/records/a", patch, "Idempotency-Key", "k"); again.Version != once.Version {
		t.Errorf("a retry gave version %d, not %d", again.Version, once.Version)
	}
	f.refused("PATCH keys/records/a", `{"attrs":{"n":3}}`, "key_reused", `"k"`, "Idempotency-Key", "k")
	f.refused("PATCH keys/records/a", `{"attrs":{"n":1,"other":null}}`, "key_reused", `"k"`, "Idempotency-Key", "k")
	f.ok("PATCH keys/records/a", `{"attrs":{"later":null,"n":1}}`, "Idempotency-Key", "k")
	f.wantIDs("keys", "n = 2 AND later = 2", "a")

	// This batch takes several commands at each home.
	big := batchOf(200, func(i int) string {
		return fmt.Sprintf(`{"op":"put","id":%q,"if_absent":true,"attrs":{"text":%q}}`, id(i), strings.Repeat("x", 30_000))
	})
	if first, again := f.ok("POST keys/batch", big, "Idempotency-Key", "b"), f.ok("POST keys/batch", big, "Idempotency-Key", "b"); first.text != again.text {
		t.Errorf("a retried batch answered %.200s, not %.200s", again.text, first.text)
	}
}

// Each patch makes a new copy of the record, so the home takes a few at a time.
func testManyPatchesOfALargeRecord(t *testing.T, f *fixture) {
	f.ok("PUT large/records/a", fmt.Sprintf(`{"attrs":{"text":%q}}`, strings.Repeat("x", 60_000)))
	patches := batchOf(100, func(i int) string { return fmt.Sprintf(`{"op":"patch","id":"a","attrs":{"n":%d}}`, i) })
	first, again := f.ok("POST large/batch", patches, "Idempotency-Key", "k"), f.ok("POST large/batch", patches, "Idempotency-Key", "k")
	if got := f.ok("GET large/records/a", ""); first.text != again.text || first.Results[99].Version != got.Version {
		t.Errorf("version %d after %.200s and %.200s", got.Version, first.text, again.text)
	}
	f.wantIDs("large", "n = 99", "a")
}

func testBatches(t *testing.T, f *fixture) {
	r := f.do("POST mixed/batch", `{"ops":[
		{"op":"put","id":"a","attrs":{"n":1}}, {"op":"patch","id":"a","attrs":{"m":2}},
		{"op":"put","id":"b","attrs":{"stillborn":1,"n":"one"}}, {"op":"patch","id":"b"},
		{"op":"put","id":"c"}, {"op":"delete","id":"c"}, {"op":"upsert","id":"d"}, {"op":"put","id":""},
		{"op":"put","id":"e","ttl":"-1s"}, {"op":"delete","id":"a","attrs":{"n":1}}]}`)
	var codes []string
	for _, result := range r.Results {
		if codes = append(codes, ""); result.Error != nil {
			codes[len(codes)-1] = result.Error.Code
		}
	}
	if want := []string{"", "", "bad_value", "not_found", "", "", "bad_request", "bad_request", "bad_request", "bad_request"}; !slices.Equal(codes, want) {
		t.Errorf("got %q, want %q", codes, want)
	}
	f.wantIDs("mixed", "", "a")
	f.wantIDs("mixed", "n = 1 AND m = 2", "a")
	if got := f.ok("GET mixed", ""); len(got.Attributes) != 2 {
		t.Errorf("a refused op left an attribute behind: %s", got.text)
	}
	f.ok("PUT mixed/records/z?wait=stored", `{"attrs":{"n":9}}`)
	f.ok("GET mixed/records/z", "")
	f.eventually("a stored write in a stale search", func() bool {
		return f.ok("POST mixed/search", `{"filter":"n = 9","select":"count","consistency":"stale"}`).Count == 1
	})
}

func testRefusedValues(t *testing.T, f *fixture) {
	f.ok("PUT typed", `{"attributes":{"f":"float","i":"int","s":"string","b":"bool","t":"time","set":"set"}}`)
	f.ok("PUT typed/records/a", `{"attrs":{"f":1,"i":2.0,"t":"2017-04-18T18:00:00.000000001-05:00"}}`)
	for name, values := range map[string][]string{
		"f": {`"1"`, `1e999`, `9007199254740993`, `{}`}, "i": {`1.5`, `9223372036854775808`, `1e18`, `true`},
		"s": {`1`, `["a"]`}, "b": {`0`}, "t": {`"yesterday"`, `5`}, "set": {`"a"`, `[1]`}, "new": {`[[]]`, `9007199254740993`},
	} {
		for _, value := range values {
			f.refused("PATCH typed/records/a", fmt.Sprintf(`{"attrs":{"other":1,%q:%s}}`, name, value), "bad_value", `"`+name+`"`)
		}
	}
	if got := f.ok("GET typed/records/a", ""); string(got.Attrs) != `{"f":1,"i":2,"t":"2017-04-18T23:00:00.000000001Z"}` {
		t.Errorf("got %s", got.text)
	}
	f.refused("PUT unborn/records/a", `{"attrs":{"n":1e999}}`, "bad_value", `"n"`)
	f.refused("GET unborn", "", "collection_not_found", "unborn")
}

func testLimits(_ *testing.T, f *fixture) {
	f.ok("PUT limits/records/"+strings.Repeat("i", 512), `{}`)
	f.refused("PUT limits/records/"+strings.Repeat("i", 513), `{}`, "over_limit", "512")
	value := func(size int) string {
		return `{"value":"` + base64.StdEncoding.EncodeToString(make([]byte, size)) + `"}`
	}
	f.ok("PUT limits/records/a", value(64<<10-1))
	f.refused("PUT limits/records/a", value(64<<10), "too_large", "64 KiB")
	f.refused("PATCH limits/records/a", `{"attrs":{"a0":1}}`, "too_large", "64 KiB")
	f.refused("POST limits/batch", batchOf(10_001, func(int) string { return `{"op":"delete","id":"a"}` }), "over_limit", "10")
	f.fill("limits", 256, func(i int) string { return fmt.Sprintf(`{"a%d":1}`, i) })
	f.refused("PUT limits/records/b", `{"attrs":{"extra":1}}`, "over_limit", "256")
	f.refused("PUT limits", `{"attributes":{"extra":"int"}}`, "over_limit", "256")
	f.wantIDs("limits", "a255 = 1", id(255))
}

func testDeclaring(t *testing.T, f *fixture) {
	got := f.ok("PUT declared", `{"attributes":{"name":"string","size":"int","tags":"set"}}`)
	if got.Axis != "size" || got.Position != nil || len(got.regions()) != len(f.ok("GET /v1/status", "").Groups) {
		t.Errorf("got %s", got.text)
	}
	f.ok("PUT declared/records/a", `{"attrs":{"Latitude":1,"lng":2,"y":50,"x":60}}`)
	if got = f.ok("GET declared", ""); got.Axis != "Latitude" || string(got.Position) != `{"lat":"Latitude","lon":"lng"}` {
		t.Errorf("got %s", got.text)
	}
	f.ok("PUT declared", `{"position":{"lat":"Latitude","lon":"lng"}}`)
	f.refused("PUT declared", `{"position":{"lat":"y","lon":"x"}}`, "conflict", "cannot change")
	f.ok("PUT plane/records/a", `{"attrs":{"y":50,"x":60,"name":"a"}}`)
	f.refused("PUT plane", `{"position":{"lat":"name","lon":"x"}}`, "conflict", `"name"`)
	f.ok("PUT plane", `{"position":{"lat":"y","lon":"x"}}`)
	f.wantIDs("plane", "DWITHIN(position, POINT(60 50), 1)", "a")
	f.ok("PUT empty", `{"attributes":{"a":"int","b":"time"}}`)
	if got = f.ok("POST empty/repartition", `{"axis":"b"}`); got.Axis != "b" {
		t.Errorf("got %s", got.text)
	}
	f.refused("PUT declared", `{"attributes":{"size":"float"}}`, "conflict", `"size"`)
	f.refused("PUT declared", `{"attributes":{"size":"number"}}`, "bad_request", `"number"`)
	f.refused("PUT declared", `{"axis":"tags"}`, "conflict", `"tags"`)
	f.refused("PUT declared", `{"repartition":"often"}`, "bad_request", `"often"`)
	f.refused("POST declared/repartition", `{"axis":"sise"}`, "bad_request", `"size"`)
	f.refused("POST declared/repartition", `{"cuts":[1]}`, "bad_request", "cuts")
}

func testDropping(t *testing.T, f *fixture) {
	f.fill("brief", 50, func(int) string { return `{"n":1}` })
	old, before := f.ok("GET brief/records/"+id(0), ""), f.ok("DELETE brief", "")
	for range f.Addrs() {
		f.refused("POST brief/search", `{}`, "collection_not_found", "brief")
	}
	if names := f.ok("GET /v1/collections", "").Collections; slices.Contains(names, "brief") || !slices.Contains(names, "life") {
		t.Errorf("collections: %q", names)
	}
	reborn := f.ok("PUT brief/records/"+id(0), `{"attrs":{"n":"now a string"}}`)
	f.wantIDs("brief", "", id(0))
	if after := f.ok("GET brief", ""); after.Epoch <= before.Epoch || reborn.Version <= old.Version {
		t.Errorf("epoch %d then %d, version %d then %d", before.Epoch, after.Epoch, old.Version, reborn.Version)
	}
}
