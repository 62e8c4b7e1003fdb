package conformance

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
)

// unprovoked lists the codes that take a fault, a flood or a long wait.
var unprovoked = []string{"internal", "overloaded", "too_slow"}

func TestTheServersDoAsTheDocumentSays(t *testing.T) {
	f := start(t, 6)
	for _, part := range []func(*fixture){
		refusalsOfEveryOperation, records, searches, regions, watches, files, tokens, backups, theServerItself, members,
	} {
		part(f)
	}

	var wanted []string
	for id, route := range f.operations {
		if wanted = append(wanted, id); route.Operation.Summary == "" || route.Operation.Description == "" || len(route.Operation.Tags) != 1 {
			t.Errorf("%s needs a summary, a description and a tag", id)
		}
	}
	for kind := range f.eventSchemas() {
		wanted = append(wanted, "event "+kind)
	}
	for _, code := range f.doc.Components.Schemas["ProblemCode"].Value.Enum {
		wanted = append(wanted, code.(string))
	}
	for _, item := range wanted {
		if !f.seen[item] && !slices.Contains(unprovoked, item) {
			t.Errorf("never saw %s", item)
		}
	}
}

func refusalsOfEveryOperation(f *fixture) {
	for id, route := range f.operations {
		f.refused(id, "cross_origin", args{"Sec-Fetch-Site": "cross-site"})
		if route.Operation.Security != nil {
			f.ok(id, args{"Authorization": ""})
			continue
		}
		f.refused(id, "unauthorized", args{"Authorization": ""})
		if route.Operation.RequestBody != nil && id != "putFile" { // A file may be anything.
			f.refused(id, "bad_request", args{body: `{"unknown":1}`})
			f.refused(id, "unsupported_media_type", args{"Content-Type": "text/csv"})
		}
		if strings.Contains(route.Path, "{collection}") && route.Method != http.MethodPut && id != "writeBatch" && id != "searchMany" {
			f.refused(id, "collection_not_found", args{"collection": "nowhere"})
		}
	}
	// These two belong to no operation.
	for id, stray := range map[string]string{"no_route": "GET /v1/nothing", "method_not_allowed": "POST /v1/status"} {
		route := *f.operations["describeCollection"]
		route.Method, route.Path, _ = strings.Cut(stray, " ")
		f.operations[stray] = &route
		f.refused(stray, id, nil)
		delete(f.operations, stray)
	}
}

func records(f *fixture) {
	f.ok("declareCollection", nil)
	f.refused("declareCollection", "conflict", args{body: `{"attributes":{"lat":"string"}}`})
	f.ok("putRecord", args{"If-None-Match": "*", "Idempotency-Key": "first"})
	f.refused("putRecord", "key_reused", args{"Idempotency-Key": "first", body: `{}`})
	f.refused("putRecord", "condition_failed", args{"If-None-Match": "*"})
	f.refused("putRecord", "bad_value", args{body: `{"attrs":{"lat":"north"}}`})
	f.refused("putRecord", "too_large", args{body: fmt.Sprintf(`{"value":%q}`, strings.Repeat("AAAA", 30_000))})
	f.refused("putRecord", "over_limit", args{"timeout": "1h"})
	f.refused("putRecord", "forbidden", args{"collection": "basil:class"})
	f.ok("putRecord", args{"id": "zone 1/every type", "wait": "stored", "timeout": "20s", body: `{"value":"aGk=","ttl":"1h","attrs":
		{"lat":30.3,"lon":-97.7,"trips":9007199254740993,"seen":"2017-04-18T23:00:00.5Z","kind":"bus","late":true,"tags":["a","b"]}}`})
	f.ok("getRecord", args{"id": "zone 1/every type"})

	tag := fmt.Sprintf(`"%d"`, f.ok("patchRecord", args{"If-Match": "*"}).Version)
	f.refused("patchRecord", "not_found", args{"id": "bus-9"})
	f.refused("getRecord", "not_found", args{"id": "bus-9"})
	f.refused("getRecord", "condition_failed", args{"If-Match": `"999"`})
	if r := f.call("getRecord", args{"If-None-Match": tag}); r.status != http.StatusNotModified {
		f.t.Errorf("a cached read gave %d", r.status)
	}
	f.ok("deleteRecord", args{"If-Match": tag})
	f.refused("deleteRecord", "not_found", nil)
	f.ok("putRecord", nil)
	f.ok("writeBatch", args{"Idempotency-Key": "second", "part": "0"})
	f.ok("getRecords", nil)
}

func searches(f *fixture) {
	for _, example := range examples(f.operations["search"].Operation) {
		f.ok("search", args{body: example})
	}
	const paged = `{"select":"ids","order_by":"battery","descending":true,"consistency":"stale","passive":true,"limit":1,"cursor":%q}`
	f.ok("search", args{body: fmt.Sprintf(paged, f.ok("search", args{body: fmt.Sprintf(paged, "")}).Cursor)})
	f.ok("search", args{body: `{"filter":"battery < 0"}`})
	f.refused("search", "bad_filter", args{body: `{"filter":"batery < 20"}`})
	f.refused("search", "bad_cursor", args{body: `{"cursor":"nonsense"}`})
	f.ok("searchMany", nil)
	f.ok("searchMany", args{body: `{"searches":[{},{"filter":"("}]}`})
}

func regions(f *fixture) {
	f.ok("describeCollection", nil)
	f.ok("getFairness", nil)
	f.ok("repartition", nil)
	f.ok("repartition", args{body: `{"axis":"lat","cuts":[30.28]}`})
	f.eventually("a record blamed for uneven load", func() bool {
		f.ok("writeBatch", args{body: `{"ops":[` + strings.Repeat(`{"op":"patch","id":"bus-7"},`, 99) + `{"op":"patch","id":"bus-7"}]}`})
		return f.ok("getFairness", nil).Uneven != nil
	})
	f.ok("describeCollection", nil)
	f.ok("listCollections", nil)
}

func watches(f *fixture) {
	put := func(content string) { f.ok("putRecord", args{"collection": "vans", body: content}) }
	put(`{"attrs":{"battery":18}}`)
	expect := f.watch(args{"collection": "vans", "filter": "battery < ?", "params": "[20]", "initial": "true", "passive": "true"})
	token := expect("enter", "ready")
	put(`{"attrs":{"battery":17},"value":"aGk=","ttl":"1h"}`)
	put(`{"attrs":{"battery":100}}`)
	put(`{"attrs":{"battery":1},"ttl":"1ms"}`)
	expect("update", "exit", "enter", "exit")
	f.watch(args{"collection": "vans", "after": token, "timeout": "1ms"})("update", "update", "update", "exit", "ready", "end")
	f.refused("watch", "bad_token", args{"after": "nonsense"})

	f.ok("dropCollection", args{"collection": "vans"})
	expect("error")
	put(`{}`)
	f.watch(args{"collection": "vans", "Last-Event-ID": token})("reset", "enter", "ready")
}

func files(f *fixture) {
	f.refused("describeDomain", "not_found", nil)
	f.ok("declareDomain", nil)
	f.ok("describeDomain", nil)
	f.ok("listDomains", nil)
	tag := fmt.Sprintf(`"%d"`, f.ok("putFile", args{body: "a header and a goal", "attrs": `{"minute":12}`, "If-None-Match": "*"}).Version)
	f.refused("putFile", "condition_failed", args{body: "a miss", "If-None-Match": "*"})
	f.refused("putFile", "conflict", args{body: "a miss", "name": "match"})
	f.ok("getFile", nil)
	for header, status := range map[[2]string]int{{"Range", "bytes=2-7"}: http.StatusPartialContent, {"If-None-Match", tag}: http.StatusNotModified} {
		if r := f.call("getFile", args{header[0]: header[1]}); r.status != status {
			f.t.Errorf("%s gave %d", header, r.status)
		}
	}
	f.refused("getFile", "bad_range", args{"Range": "bytes=99-"})
	f.ok("listFiles", args{"prefix": "match/"})
	f.ok("listFiles", args{"shallow": "true", "limit": "1"})
	f.ok("takeReadStep", nil)
	f.ok("takeWriteStep", nil)
	f.ok("getCache", nil)
	f.refused("dropDomain", "conflict", nil)
	f.ok("removeFile", args{"If-Match": tag})
	f.ok("dropDomain", nil)
}

func tokens(f *fixture) {
	limited := "Bearer " + f.ok("createToken", nil).Token
	f.refused("createToken", "conflict", nil)
	f.refused("dropCollection", "denied", args{"Authorization": limited})
	f.ok("createToken", args{body: `{"name":"pupils","role":"read","namespaces":["class"]}`})
	f.ok("listTokens", nil)
	f.ok("revokeToken", nil)
	f.refused("revokeToken", "not_found", nil)
}

func backups(f *fixture) {
	f.ok("backup", nil)
	f.refused("checkRestore", "conflict", args{body: `{"backup":"JWLXQ5ZC7TK2N4RYB6DMAHE3FU","collections":["fleet"]}`})
	for _, step := range []string{"checkRestore", "restoreCollection", "restoreRecords", "finishRestore"} {
		f.ok(step, nil)
	}
}

func theServerItself(f *fixture) {
	f.ok("getMetrics", nil)
	handshake := args{"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA=="}
	if r := f.call("connectDevice", handshake); r.status != http.StatusSwitchingProtocols {
		f.t.Errorf("a device got %d %s", r.status, r.text)
	}
	f.refused("connectDevice", "bad_request", nil)
}

func members(f *fixture) {
	f.ok("getStatus", nil)
	f.ok("checkCluster", nil)
	f.ok("recoverCluster", nil)
	f.ok("removeServer", args{"name": "s6"})
	f.refused("removeServer", "not_found", args{"name": "s6"})

	for i := 1; i < 5; i++ {
		f.check(f.Stop(i))
	}
	f.refused("putRecord", "unavailable", args{"timeout": "200ms"})
	f.eventually("a server that is not ready", func() bool { return f.call("getReadiness", nil).Code == "unavailable" })
	f.ok("getStatus", nil)
	f.ok("getFairness", nil)
	f.ok("recoverCluster", nil)
	f.ok("recoverCluster", args{body: `{}`})
	f.refused("removeServer", "conflict", args{"name": "s1"})
}
