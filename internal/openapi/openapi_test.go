package openapi

import (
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

func TestConvertRefusesAKeyThatIsMergedInToo(t *testing.T) {
	if _, err := convert([]byte(`{z: &z {b: 1}, a: {b: 2, <<: *z}}`)); err == nil || !strings.Contains(err.Error(), "b is there twice") {
		t.Errorf("got %v", err)
	}
}
