package cql

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestDocumentedExamples(t *testing.T) {
	page, err := os.ReadFile("../../docs/filters.md")
	if err != nil {
		t.Fatal(err)
	}
	examples := func(language, separator string) []string {
		var found []string
		fence := regexp.MustCompile("(?s)```" + language + "\n(.*?)\n```")
		for _, block := range fence.FindAllStringSubmatch(strings.ReplaceAll(string(page), "\r", ""), -1) {
			found = append(found, strings.Split(block[1], separator)...)
		}
		if len(found) == 0 {
			t.Fatalf("the page has no %s examples", language)
		}
		return found
	}

	for _, text := range examples("cql", "\n") {
		compile(t, fleet, text)
	}
	for _, example := range examples("text", "\n\n") {
		text, want, _ := strings.Cut(example, "\n")
		if got := refusal(t, fleet, text).Error(); got != want {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
	for _, body := range examples("json", "\n") {
		var search struct {
			Filter string
			Params args
		}
		if err := json.Unmarshal([]byte(body), &search); err != nil {
			t.Fatalf("%s: %v", body, err)
		}
		for i, param := range search.Params {
			if array, ok := param.([]any); ok {
				var set []string
				for _, member := range array {
					set = append(set, member.(string))
				}
				search.Params[i] = set
			}
		}
		compile(t, fleet, search.Filter, search.Params...)
	}
}
