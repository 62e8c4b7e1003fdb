package basil_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

func TestFormula(t *testing.T) {
	and, or, not, key := client.And, client.Or, client.Not, basil.Key
	a, b, c := key("a"), key("b"), key("c")
	for text, want := range map[string]client.Filter{
		" a ":                   a,
		"a or b and c":          or(a, and(b, c)),
		"(a OR b)And c":         and(or(a, b), c),
		"not a and not(b or c)": and(not(a), not(or(b, c))),
		"not not a":             not(not(a)),
		"fct/di/año-1 or it's?": or(key("fct/di/año-1"), key("it's?")),
		`"and" and "x ""y"" ("`: and(key("and"), key(`x "y" (`)),
		"android or nothing":    or(key("android"), key("nothing")),
	} {
		if got, err := basil.Formula(text); err != nil || got.String() != want.String() || !reflect.DeepEqual(got.Params(), want.Params()) {
			t.Errorf("%s is %v %v, %v; want %v %v", text, got, got.Params(), err, want, want.Params())
		}
	}
}

func TestFormulaSaysWhereItWentWrong(t *testing.T) {
	for _, test := range []struct {
		text     string
		position int
		want     string
	}{
		{"", 1, "expected a key, but the formula ends"},
		{"é and", 6, "expected a key, but"},
		{"a b", 3, `or the end, not "b"`},
		{"a and or b", 7, `expected a key, not "or"`},
		{"(a or b", 8, "closing parenthesis"},
		{"a)", 2, `not ")"`},
		{`a or "b""`, 6, "never closed"},
		{`a or ""`, 6, "empty"},
		{"a//b", 1, "empty"},
		{"a\x1b", 1, "control"},
		{strings.Repeat("(", 5000), 18, "16 deep"},
		{strings.Repeat("not ", 17) + "a", 69, "16 deep"},
		{strings.Repeat("a or ", 256) + "a", 1281, "256 keys"},
		{strings.Repeat(" ", 20000), 0, "16384 bytes"},
	} {
		_, err := basil.Formula(test.text)
		detail, _ := errors.AsType[*client.Error](err)
		if !errors.Is(err, basil.ErrInvalid) || detail.Position != test.position || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%.20q: got %+v, want %q at %d", test.text, err, test.want, test.position)
		}
	}
}

func FuzzFormula(f *testing.F) {
	f.Add(`beach and (sun or not "heavy ""rain""")`)
	f.Fuzz(func(t *testing.T, text string) {
		filter, err := basil.Formula(text)
		if err == nil && (len(filter.Params()) == 0 || strings.Count(filter.String(), "?") != len(filter.Params())) {
			t.Errorf("%q became %v with %v", text, filter, filter.Params())
		}
	})
}

func ExampleFormula() {
	_, err := basil.Formula(`beach and (sun or not "heavy rain"`)
	fmt.Println(err)
	// Output: expected a closing parenthesis, but the formula ends (at character 35)
}
