package conformance

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/local"
)

// fixture is a cluster with a secret, which it calls as the document says.
type fixture struct {
	*local.Cluster
	t          *testing.T
	http       *http.Client
	token      string
	doc        *openapi3.T
	operations map[string]*routers.Route // by id
	// seen has the operations that have succeeded, and the kinds of event and the
	// codes that have come.
	seen map[string]bool
}

func start(t *testing.T, servers int) *fixture {
	f, secret := &fixture{t: t, seen: make(map[string]bool)}, cluster.NewSecret()
	var err error
	f.Cluster, err = local.Start(t.Context(), local.Config{
		Servers: servers, Dir: t.TempDir(), Adjust: func(_ int, cfg *cluster.Config) { cfg.Secret = secret },
	})
	f.check(err)
	t.Cleanup(func() { f.check(f.Close()) })

	root, err := client.New(client.Config{Addrs: f.Addrs(), Token: secret})
	f.check(err)
	defer root.Close()
	f.token, err = root.CreateToken(t.Context(), client.Access{Name: "test", Role: client.RoleAdmin})
	f.check(err)
	authority, err := root.Authority(t.Context())
	f.check(err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority)
	f.http = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}, Timeout: 2 * time.Minute}

	f.loadDocument()
	return f
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// loadDocument gets it with no token. It then closes every object, since the
// document leaves replies room to grow.
func (f *fixture) loadDocument() {
	resp, err := f.http.Get("https://" + f.Addrs()[0] + "/openapi.json")
	f.check(err)
	defer resp.Body.Close()
	f.doc, err = openapi3.NewLoader().LoadFromIoReader(resp.Body)
	f.check(err)
	for _, schema := range f.doc.Components.Schemas {
		others := schema.Value.AdditionalProperties
		if schema.Value.Properties != nil || schema.Value.Type.Is("object") && others.Schema == nil && others.Has == nil {
			schema.Value.AdditionalProperties.Has = new(false)
		}
	}
	f.check(f.doc.Validate(f.t.Context())) // with its examples

	f.operations = make(map[string]*routers.Route)
	for path, item := range f.doc.Paths.Map() {
		for method, op := range item.Operations() {
			f.operations[op.OperationID] = &routers.Route{Spec: f.doc, Path: path, PathItem: item, Method: method, Operation: op}
		}
	}
}

func init() {
	for _, opaque := range []string{"application/x-pem-file", "application/vnd.parterre.backup"} {
		openapi3filter.RegisterBodyDecoder(opaque, openapi3filter.FileBodyDecoder)
	}
}

// args holds parameters by name, wherever the document puts them, and the body.
// What is left out of the path, or for the body, is the document's example. Any
// other name that starts with a capital is a header.
type args map[string]string

const body = "(body)"

func examples(op *openapi3.Operation) (bodies []string) {
	if op.RequestBody == nil {
		return []string{""}
	}
	media := op.RequestBody.Value.Content.Get("application/json")
	if media.Schema.Value.Format == "binary" {
		return []string{"some bytes"}
	}
	values := []any{media.Example}
	if media.Example == nil {
		values = nil
		for _, name := range slices.Sorted(maps.Keys(media.Examples)) {
			values = append(values, media.Examples[name].Value.Value)
		}
	}
	for _, value := range values {
		text, _ := json.Marshal(value) // It came from JSON.
		bodies = append(bodies, string(text))
	}
	return bodies
}

func (f *fixture) request(id string, given args) *openapi3filter.RequestValidationInput {
	f.t.Helper()
	route, ok := f.operations[id]
	if !ok {
		f.t.Fatalf("the document has no operation %s", id)
	}
	in := &openapi3filter.RequestValidationInput{Route: route, PathParams: make(map[string]string), Options: &openapi3filter.Options{
		IncludeResponseStatus: true, SkipSettingDefaults: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc,
	}}
	given = maps.Clone(given)
	target, query := route.Path, url.Values{}
	header := http.Header{"Authorization": {"Bearer " + f.token}, "Content-Type": {"application/json"}}
	for _, ref := range slices.Concat(route.PathItem.Parameters, route.Operation.Parameters) {
		p := ref.Value
		switch value, ok := given[p.Name]; {
		case p.In == "path":
			in.PathParams[p.Name] = cmp.Or(value, p.Example.(string))
			target = strings.Replace(target, "{"+p.Name+"}", url.PathEscape(in.PathParams[p.Name]), 1)
		case ok && p.In == "query":
			query.Set(p.Name, value)
		case ok:
			header.Set(p.Name, value)
		}
		delete(given, p.Name)
	}
	if route.Operation.OperationID == "putFile" {
		header.Set("Content-Type", "application/octet-stream")
	}
	content := cmp.Or(given[body], examples(route.Operation)[0])
	delete(given, body)
	for name, value := range given {
		if name == strings.ToLower(name) {
			f.t.Fatalf("the document gives %s no parameter %s", id, name)
		}
		header.Set(name, value)
	}
	var err error
	in.Request, err = http.NewRequestWithContext(f.t.Context(), route.Method, "https://"+f.Addrs()[0]+target+"?"+query.Encode(), strings.NewReader(content))
	f.check(err)
	in.Request.Header = header
	return in
}

// reply has the fields that later calls need.
type reply struct {
	status              int
	text                string
	Code, Cursor, Token string
	Version             uint64
	Uneven              *struct{}
}

// call makes a request, and holds the reply to the document. It does so for the
// request too, unless the server refuses that.
func (f *fixture) call(id string, given args) reply {
	f.t.Helper()
	in := f.request(id, given)
	invalid := openapi3filter.ValidateRequest(f.t.Context(), in)
	resp, err := f.http.Do(in.Request)
	f.check(err)
	defer resp.Body.Close()
	var content []byte
	if resp.StatusCode != http.StatusSwitchingProtocols {
		content, err = io.ReadAll(resp.Body)
		f.check(err)
	}
	r := reply{status: resp.StatusCode, text: string(content)}
	_ = json.Unmarshal(content, &r) // Not every reply is JSON.

	responses := in.Route.Operation.Responses
	documented := cmp.Or(responses.Status(r.status), responses.Default()).Value
	codes, _ := documented.Extensions["x-codes"].([]any)
	switch {
	case r.status < http.StatusBadRequest && invalid != nil:
		f.t.Errorf("%s took a request that the document forbids: %v", id, invalid)
	case r.status < http.StatusBadRequest && responses.Status(r.status) == nil, r.status >= http.StatusBadRequest && !slices.Contains(codes, any(r.Code)):
		f.t.Errorf("%s gave a status or a code that the document does not: %d %s", id, r.status, r.text)
	}
	f.checkHeaders(id, documented, resp.Header)
	if err := openapi3filter.ValidateResponse(f.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: in, Status: r.status, Header: resp.Header, Body: io.NopCloser(bytes.NewReader(content)), Options: in.Options,
	}); err != nil {
		f.t.Errorf("%s answered %d %.500s\n%v", id, r.status, r.text, err)
	}
	f.seen[cmp.Or(r.Code, id)] = true
	return r
}

// checkHeaders finds those that the document leaves out, which the validator allows.
func (f *fixture) checkHeaders(id string, documented *openapi3.Response, header http.Header) {
	f.t.Helper()
	for _, name := range []string{"ETag", "Retry-After", "WWW-Authenticate"} {
		if header.Get(name) != "" && documented.Headers[name] == nil {
			f.t.Errorf("%s sent %s, which the document does not have", id, name)
		}
	}
}

func (f *fixture) ok(id string, given args) reply {
	f.t.Helper()
	r := f.call(id, given)
	if r.status != http.StatusOK {
		f.t.Fatalf("%s: %d %s", id, r.status, r.text)
	}
	return r
}

func (f *fixture) refused(id, code string, given args) {
	f.t.Helper()
	if r := f.call(id, given); r.Code != code {
		f.t.Errorf("%s: got %d %.300s, want %s", id, r.status, r.text, code)
	}
}

func (f *fixture) eventually(what string, holds func() bool) {
	f.t.Helper()
	ctx, cancel := context.WithTimeout(f.t.Context(), time.Minute)
	defer cancel()
	for poll := time.Tick(20 * time.Millisecond); !holds(); <-poll {
		if ctx.Err() != nil {
			f.t.Fatalf("never saw %s", what)
		}
	}
}

// watch opens one. expect reads its next events, holds each to x-events, and
// returns the last token.
func (f *fixture) watch(given args) (expect func(kinds ...string) string) {
	f.t.Helper()
	in := f.request("watch", given)
	f.check(openapi3filter.ValidateRequest(f.t.Context(), in))
	resp, err := f.http.Do(in.Request) //nolint:bodyclose // when the test ends
	f.check(err)
	f.t.Cleanup(func() { resp.Body.Close() })
	media := in.Route.Operation.Responses.Status(resp.StatusCode).Value.Content.Get(resp.Header.Get("Content-Type"))
	if resp.StatusCode != http.StatusOK || media == nil {
		f.t.Fatalf("a watch began with %s and %v", resp.Status, resp.Header)
	}
	f.seen["watch"] = true
	lines := bufio.NewScanner(resp.Body)
	return func(kinds ...string) (token string) {
		f.t.Helper()
		for _, kind := range kinds {
			event := nextEvent(lines)
			if event["event"] != kind || event["id"] == "" {
				f.t.Fatalf("got %v, want %s", event, kind)
			}
			var data any
			f.check(json.Unmarshal([]byte(event["data"]), &data))
			if err := f.eventSchemas()[kind].VisitJSON(data); err != nil {
				f.t.Errorf("%v: %v", event, err)
			}
			f.seen["event "+kind], token = true, event["id"]
		}
		return token
	}
}

func (f *fixture) eventSchemas() map[string]*openapi3.Schema {
	stream := f.operations["watch"].Operation.Responses.Status(http.StatusOK).Value.Content.Get("text/event-stream")
	schemas := make(map[string]*openapi3.Schema)
	for kind, schema := range stream.Extensions["x-events"].(map[string]any) {
		schemas[kind] = f.doc.Components.Schemas[path.Base(fmt.Sprint(schema.(map[string]any)["$ref"]))].Value
	}
	return schemas
}

// nextEvent returns the fields of the next block that is no keep-alive.
func nextEvent(lines *bufio.Scanner) map[string]string {
	fields := make(map[string]string)
	for lines.Scan() && (lines.Text() != "" || fields["event"] == "") {
		name, value, _ := strings.Cut(lines.Text(), ": ")
		fields[name] = value
	}
	return fields
}
