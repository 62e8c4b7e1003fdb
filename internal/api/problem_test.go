package api

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/openapi"
)

func TestOpenAPIHasTheCodes(t *testing.T) {
	var doc struct {
		Components struct {
			Responses map[string]struct {
				Codes []Code `json:"x-codes"`
			}
			Schemas struct {
				ProblemCode struct {
					Description string
					Enum        []Code
				}
			}
		}
	}
	data, err := openapi.JSON()
	if err == nil {
		err = json.Unmarshal(data, &doc)
	}
	if err != nil {
		t.Fatal(err)
	}
	codes, schema := slices.Sorted(maps.Keys(statuses)), doc.Components.Schemas.ProblemCode
	var answered []Code
	for name, response := range doc.Components.Responses {
		answered = append(answered, response.Codes...)
		for _, code := range response.Codes {
			if name != "OtherFailure" && statuses[code] != statuses[response.Codes[0]] {
				t.Errorf("%s has codes of different statuses: %s and %s", name, response.Codes[0], code)
			}
		}
	}
	for where, listed := range map[string][]Code{"ProblemCode": schema.Enum, "the responses": answered} {
		if slices.Sort(listed); !slices.Equal(slices.Compact(listed), codes) {
			t.Errorf("the codes in %s are\n%s, not\n%s", where, listed, codes)
		}
	}
	for _, code := range codes {
		if !strings.Contains(schema.Description, "| `"+string(code)+"` |") {
			t.Errorf("%s is not explained", code)
		}
	}
}
