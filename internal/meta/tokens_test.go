package meta

import (
	"bytes"
	"fmt"
	"reflect"
	"testing"
)

func TestTokensAreSafeToRepeatAndOutliveASnapshot(t *testing.T) {
	c := ofGroups(1)
	first := Token{Name: "a", Hash: [32]byte{1}, Role: "read"}
	second := Token{Name: "a", Hash: [32]byte{2}, Issuer: first.Issuer, Role: "write", Collections: []string{"c"}, Namespaces: []string{"n"}, Created: 7}
	for i, step := range []struct {
		command Command
		refusal Refusal
		want    []Token
	}{
		{Command{Grant: &first}, 0, []Token{first}},
		{Command{Grant: &first}, 0, []Token{first}},
		{Command{Grant: &second}, Conflict, []Token{first}},
		{Command{Grant: &Token{Name: "b", Hash: first.Hash}}, Conflict, []Token{first}},
		{Command{Revoke: &first.Hash}, 0, []Token{}},
		{Command{Grant: &second}, 0, []Token{second}},
		{Command{Revoke: &first.Hash}, 0, []Token{second}},
	} {
		held := c.Tokens()
		was := fmt.Sprint(held)
		if out := apply(t, c, step.command); out.Refusal != step.refusal || !reflect.DeepEqual(c.Tokens(), step.want) || fmt.Sprint(held) != was {
			t.Fatalf("step %d: %+v left %+v, and a reader with %+v", i, out, c.Tokens(), held)
		}
	}
	var snapshot bytes.Buffer
	restored := New(nil)
	if c.Snapshot()(&snapshot) != nil || restored.Restore(&snapshot) != nil || !reflect.DeepEqual(restored.Tokens(), c.Tokens()) {
		t.Errorf("restored %+v", restored.Tokens())
	}
}

func TestTokensAreBoundedUntilTheSecretChanges(t *testing.T) {
	c := ofGroups(1)
	c.tokens = make([]Token, MaxTokens)
	next := Token{Name: "next", Hash: [32]byte{1}}
	if out := apply(t, c, Command{Grant: &next}); out.Refusal != Full {
		t.Errorf("past the limit: %+v", out)
	}
	next.Issuer[0] = 1
	if out := apply(t, c, Command{Grant: &next}); out.Refusal != 0 || len(c.Tokens()) != 1 {
		t.Errorf("under a new secret: %+v, and %d tokens", out, len(c.Tokens()))
	}
}
