package httpapi

import (
	"encoding/json"
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/openapi"
)

// These tests compare the OpenAPI document with the code. Those in the module
// internal/openapi/conformance compare it with what a server says.

func readOpenAPI[T any](t *testing.T) (doc T) {
	t.Helper()
	data, err := openapi.JSON()
	if err == nil {
		err = json.Unmarshal(data, &doc)
	}
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func sameSet(t *testing.T, what string, documented, actual []string) {
	t.Helper()
	for _, item := range actual {
		if !slices.Contains(documented, item) {
			t.Errorf("%s: openapi.yaml lacks %s", what, item)
		}
	}
	for _, item := range documented {
		if !slices.Contains(actual, item) {
			t.Errorf("%s: only openapi.yaml has %s", what, item)
		}
	}
}

func TestOpenAPIHasTheRoutes(t *testing.T) {
	type operation struct {
		Role       string `json:"x-role"`
		Security   []struct{}
		Parameters []struct {
			Ref string `json:"$ref"`
		}
	}
	operations := make(map[string]operation)
	for path, item := range readOpenAPI[struct {
		Paths map[string]map[string]json.RawMessage
	}](t).Paths {
		delete(item, "parameters")
		for method, text := range item {
			var op operation
			if err := json.Unmarshal(text, &op); err != nil {
				t.Fatal(err)
			}
			operations[strings.ToUpper(method)+" "+path] = op
		}
	}

	served := []string{"GET /v1/basil"} // by package edge
	for _, r := range routes {
		name := r.method + " " + r.path
		served = append(served, name)
		op := operations[name]
		if open := op.Security != nil; open != r.is(forAnyone) || !open && op.Role != r.role() {
			t.Errorf("%s: the role is given as %q, and the security as %v", name, op.Role, op.Security)
		}
		var takes []string
		for _, p := range op.Parameters {
			takes = append(takes, path.Base(p.Ref))
		}
		for parameter, trait := range map[string]traits{"wait": keyed, "part": keyed, "requestKey": keyed, "ifMatch": conditional} {
			if slices.Contains(takes, parameter) != r.is(trait) {
				t.Errorf("%s: the document is wrong about %s", name, parameter)
			}
		}
	}
	sameSet(t, "routes", slices.Collect(maps.Keys(operations)), served)
}

// documents has a value for each object among the document's schemas.
var documents = map[string]any{
	"Empty": struct{}{}, "Content": content{}, "Probe": probe{}, "Problem": api.Problem{},
	"Record": api.Record{}, "Op": api.Op{}, "Batch": api.Batch{}, "Result": api.Result{}, "Results": api.Results{},
	"Gets": api.Gets{}, "Found": api.Found{}, "Finds": api.Finds{},
	"Search": api.Search{}, "Point": api.Point{}, "Page": api.Page{}, "Change": api.Change{},
	"Searches": api.Searches{}, "Answer": api.Answer{}, "Answers": api.Answers{},
	"Collections": api.Collections{}, "Position": api.Position{}, "Spec": api.Spec{}, "Collection": api.Collection{},
	"Region": api.Region{}, "Plan": api.Plan{}, "Uneven": api.Uneven{}, "Decision": api.Decision{},
	"Fairness": api.Fairness{}, "Figures": api.Figures{}, "ServerLoad": api.ServerLoad{},
	"Status": api.Status{}, "Server": api.Server{}, "Group": api.Group{}, "Removal": api.Removal{}, "Check": api.Check{},
	"Recover": api.Recover{}, "Recovery": api.Recovery{}, "RecoveredGroup": api.RecoveredGroup{},
	"Grant": api.Grant{}, "AccessToken": api.AccessToken{}, "AccessTokens": api.AccessTokens{},
	"File": api.File{}, "Listing": api.Listing{}, "DomainSpec": api.DomainSpec{}, "Domain": api.Domain{}, "Domains": api.Domains{},
	"Cache": api.Cache{}, "CacheStats": api.CacheStats{}, "TierStats": api.TierStats{},
	"Backup": api.Backup{}, "Restore": api.Restore{}, "SavedCollection": api.SavedCollection{},
	"SavedAttribute": api.SavedAttribute{}, "RestoreRecords": api.RestoreRecords{}, "Restored": api.Restored{},
}

// It sees the fields that are seldom sent, which a running server may never show.
func TestOpenAPIHasTheFields(t *testing.T) {
	type schema struct {
		Properties           map[string]struct{}
		Required             []string
		AdditionalProperties json.RawMessage
	}
	schemas := readOpenAPI[struct {
		Components struct{ Schemas map[string]schema }
	}](t).Components.Schemas
	maps.DeleteFunc(schemas, func(_ string, s schema) bool { return s.Properties == nil })
	delete(schemas, "Written") // It is a Result without an error.
	sameSet(t, "schemas", slices.Collect(maps.Keys(schemas)), slices.Collect(maps.Keys(documents)))

	for name, document := range documents {
		var fields, always []string
		for _, f := range reflect.VisibleFields(reflect.TypeOf(document)) {
			if field, options, _ := strings.Cut(f.Tag.Get("json"), ","); field != "" && field != "-" {
				if fields = append(fields, field); options == "" {
					always = append(always, field)
				}
			}
		}
		s := schemas[name]
		sameSet(t, "fields of "+name, slices.Collect(maps.Keys(s.Properties)), fields)
		if isRequest := s.AdditionalProperties != nil; !isRequest {
			sameSet(t, "required fields of "+name, s.Required, always)
		}
	}
}
