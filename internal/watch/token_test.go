package watch

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/pack"
)

func TestTokensComeBackAsTheyWere(t *testing.T) {
	for _, token := range []Token{{}, {History: 7}, {7, Cut{0}}, {math.MaxUint64, slices.Repeat(Cut{math.MaxUint64}, 256)}} {
		if got, err := ParseToken(token.String()); err != nil || !reflect.DeepEqual(got, token) {
			t.Errorf("%v came back as %v, %v", token, got, err)
		}
	}
}

func TestDamagedTokensAreRefused(t *testing.T) {
	text := Token{7, Cut{1, 300, 70_000}}.String()
	damaged := []string{text + "A", text[:8] + "\n" + text[8:], Token{At: make(Cut, maxToken)}.String()}
	for i := range text {
		damaged = append(damaged, text[:i], text[:i]+string(text[i]^1)+text[i+1:])
	}
	for _, text := range damaged {
		if token, err := ParseToken(text); err == nil {
			t.Errorf("%.40q passed for %v", text, token)
		}
	}
}

func TestANewerTokenIsRefusedByName(t *testing.T) {
	tokenFormat.Version++
	text := Token{7, Cut{1}}.String()
	tokenFormat.Version--
	if _, err := ParseToken(text); !errors.Is(err, pack.ErrNewerFormat) || !strings.Contains(err.Error(), "watch token") {
		t.Errorf("got %v", err)
	}
}

func FuzzParseToken(f *testing.F) {
	f.Add(Token{7, Cut{1, 300, 70_000}}.String())
	f.Add(Token{History: 7}.String())
	f.Fuzz(func(t *testing.T, text string) {
		token, err := ParseToken(text)
		if err != nil {
			return
		}
		if token.String() != text {
			t.Errorf("%q passed for %q", text, token)
		}
		NewCursor(Request{History: token.History, From: &token}, Cut{1, 2, 3}, Standard()).Behind()
	})
}
