package openapi

import (
	"cmp"
	"encoding/json"
	"strings"
	"testing"
)

func TestConvertKeepsOrderAndFollowsAnchors(t *testing.T) {
	got, err := convert([]byte(`{z: &z {200: "1", b: [1.5, null, true]}, a: {first: *z, <<: *z, last: {}}}`))
	const z = `"200":"1","b":[1.5,null,true]`
	if want := `{"z":{` + z + `},"a":{"first":{` + z + `},` + z + `,"last":{}}}`; err != nil || strings.Join(strings.Fields(string(got)), "") != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

func TestNoTwoComponentsShareAName(t *testing.T) {
	var doc struct {
		Components map[string]map[string]struct{}
	}
	data, err := JSON()
	if err := cmp.Or(err, json.Unmarshal(data, &doc)); err != nil {
		t.Fatal(err)
	}
	kinds := make(map[string]string)
	for kind, components := range doc.Components {
		for name := range components {
			if other, taken := kinds[strings.ToLower(name)]; taken {
				t.Errorf("%s is among both the %s and the %s", name, other, kind)
			}
			kinds[strings.ToLower(name)] = kind
		}
	}
}

func TestConvertRefusesAKeyThatIsMergedInToo(t *testing.T) {
	if _, err := convert([]byte(`{z: &z {b: 1}, a: {b: 2, <<: *z}}`)); err == nil || !strings.Contains(err.Error(), "b is there twice") {
		t.Errorf("got %v", err)
	}
}
