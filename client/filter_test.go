package client

import (
	"fmt"
	"strings"
	"testing"
)

func TestFilterText(t *testing.T) {
	a, b, c := Eq("a", 1), Lt("b", 2.5), IsNull("c")
	for want, f := range map[string]Filter{
		` []`:                                 And(Filter{}, Where(" \n"), And()),
		`FALSE []`:                            In[string]("a"),
		`NOT (TRUE) []`:                       Not(Filter{}),
		`TRUE OR "c" IS NULL []`:              Or(Filter{}, c),
		`"x"" OR ""y" = ? [' OR 1]`:           Eq(`x" OR "y`, "' OR 1"),
		`"a" LIKE ? [5\%\_\\%]`:               HasPrefix("a", `5%_\`),
		`"a" = ? AND "b" < ? AND (x) [1 2.5]`: And(And(a, b), Where("x")),
		`("a" = ? OR "b" < ?) AND "c" IS NULL [1 2.5]`:                            And(Or(a, b), c),
		`S_INTERSECTS(position, POLYGON((? ?, ? ?, ? ?, ? ?))) [2 1 4 3 6 5 2 1]`: InPolygon([]Point{{1, 2}, {3, 4}, {5, 6}}),
	} {
		if got := fmt.Sprint(f, " ", f.Params()); got != want || f.refusal != "" {
			t.Errorf("got %s (%s), want %s", got, f.refusal, want)
		}
	}
}

func TestPolygonLeavesItsArgumentAlone(t *testing.T) {
	points := []Point{{1, 2}, {3, 4}, {5, 6}, {7, 8}}
	if InPolygon(points[:3]); points[3] != (Point{7, 8}) {
		t.Errorf("the points are now %v", points)
	}
}

func TestRawTextStaysInItsParentheses(t *testing.T) {
	for text, want := range map[string]string{
		`(a = ')?' OR "(?" = ?)`:      "",
		`a = 'it''s' AND "\" = ?`:     "",
		`a = '\')' AND b = ?`:         "",
		`a = ?) OR (TRUE`:             "pair up",
		`(a = ?`:                      "pair up",
		`a = ? OR b = '`:              "pair up",
		`a = ? OR b = '\'') OR ('' =`: "pair up",
		`a = ? OR b = ?`:              "2 placeholders for 1",
		``:                            "0 placeholders for 1",
	} {
		raw := Where(text, Int(1))
		if raw.refusal != "" {
			t.Errorf("%s: alone, it is the server's to judge", text)
		}
		for _, f := range []Filter{Not(raw), And(Eq("owner", "me"), Or(raw, IsNull("x")))} {
			if !strings.Contains(f.refusal, want) || want == "" && f.refusal != "" {
				t.Errorf("%s: got %q, want %q", f, f.refusal, want)
			}
		}
	}
}

func TestFilterSaysWhyItWouldBeRefused(t *testing.T) {
	if err := And(Where("a OR b"), Eq("n", 1)).Err(); err != nil {
		t.Error(err)
	}
	failureOf(t, Not(And(Where("a) OR (b"), Eq("n", 1))).Err(), ErrInvalid)
}
