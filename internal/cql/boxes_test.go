package cql

import (
	"fmt"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/record"
)

// describe writes boxes over the fleet schema, with v+ for the bound just above
// v, and the name of a type for the bound below all its values.
func describe(boxes ...Box) string {
	bound := func(v record.Value) string {
		switch t := v.Type(); {
		case v == "":
			return ""
		case len(v) == 1:
			return t.String()
		case t.Numeric() && len(v) == 10, t == record.Bool && len(v) == 3, t == record.String && v[len(v)-1] == 0:
			return v[:len(v)-1].String() + "+"
		}
		return v.String()
	}
	var described []string
	for _, box := range boxes {
		var conditions []string
		for _, r := range box.Ranges {
			conditions = append(conditions, fmt.Sprintf("%s[%s,%s)", fleet.Attributes()[r.Attr].Name, bound(r.Low), bound(r.High)))
		}
		for _, m := range box.Members {
			conditions = append(conditions, fleet.Attributes()[m.Attr].Name+":"+m.Text)
		}
		described = append(described, "{"+strings.Join(conditions, " ")+"}")
	}
	return strings.Join(described, " ")
}

func TestBoxesAreTight(t *testing.T) {
	for text, want := range map[string]string{
		`FALSE`:                              ``,
		`battery < 1 AND battery > 2`:        ``,
		`riders = 2.5`:                       ``,
		`A_OVERLAPS(tags, ())`:               ``,
		`kind LIKE 'a%z' AND kind = 'b'`:     ``,
		`TRUE OR battery < 1`:                `{}`,
		`NOT A_CONTAINS(tags, ('a'))`:        `{}`,
		`battery < 20`:                       `{battery[float,20)}`,
		`NOT battery <= 20`:                  `{battery[20+,)}`,
		`battery <> 1`:                       `{battery[float,1)} {battery[1+,)}`,
		`battery IS NULL`:                    `{battery[,null)}`,
		`tags IS NOT NULL`:                   `{tags[set,)}`,
		`riders BETWEEN 1.5 AND 4`:           `{riders[1+,4+)}`,
		`battery < 5 OR battery <= 7`:        `{battery[float,7+)}`,
		`NOT (riders < 1 OR battery > 2)`:    `{battery[float,2+) riders[1,)}`,
		`kind IN ('b', 'a', 'b') AND active`: `{kind["a","a"+) active[true,true+)} {kind["b","b"+) active[true,true+)}`,
		`name LIKE 'B\_r_s%'`:                `{name["B_r","B_r\xff")}`,
		`name LIKE '%s'`:                     `{name[string,)}`,
		`name NOT LIKE 'B%'`:                 `{name[string,"B")} {name["B\xff",)}`,
		`A_CONTAINS(tags, ('b', 'a'))`:       `{tags:a tags:b}`,
		`A_OVERLAPS(tags, ('b', 'a'))`:       `{tags:a} {tags:b}`,

		`(riders = 1 OR battery = 2) AND riders > 1`:                   `{battery[2,2+) riders[1+,)}`,
		`S_INTERSECTS(position, BBOX(179, 1, -179, 2))`:                `{lat[1,2+) lon[-180,-179+)} {lat[1,2+) lon[179,180+)}`,
		`S_INTERSECTS(position, POLYGON((1 2, 5 3, 4 7, 1 2)))`:        `{lat[2,7+) lon[1,5+)}`,
		`NOT S_INTERSECTS(position, BBOX(-180, -90, 180, 0))`:          `{lat[0+,90+) lon[-180,180+)}`,
		`DWITHIN(position, POINT(0 89.9), 50000) AND lat >= 89.5`:      `{lat[89.5,90+) lon[-180,180+)}`,
		`DWITHIN(position, POINT(0 0), 1000) AND lon NOT IN (5, 6, 7)`: describe(compile(t, fleet, `DWITHIN(position, POINT(0 0), 1000)`).Boxes()...),
	} {
		if got := describe(compile(t, fleet, text).Boxes()...); got != want {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
}

// chain joins n copies of a format that takes the copy's number.
func chain(n int, format, separator string) string {
	terms := make([]string, n)
	for i := range terms {
		terms[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(terms, separator)
}

func TestWidenedBoxesStillNarrow(t *testing.T) {
	thousand := "riders IN (" + chain(1000, "%d", ",") + ")"
	for _, c := range []struct {
		text     string
		in       row
		excluded []row
	}{
		{thousand, row{"riders": 999}, []row{{}, {"riders": -1}, {"riders": 1000}}},
		{thousand + " OR kind = 'a'", row{"kind": "a"}, []row{{"riders": 1000}, {"kind": "b"}}},
		{
			thousand + " AND S_INTERSECTS(position, BBOX(179, 0, -179, 1))",
			row{"riders": 500, "lat": 0, "lon": 180},
			[]row{{"riders": 500, "lat": 0, "lon": 0}, {"riders": 1000, "lat": 0, "lon": 180}},
		},
		{
			chain(200, "riders = %d AND battery = %[1]d", " OR "),
			row{"riders": 70, "battery": 70},
			[]row{{"riders": 70, "battery": 80}},
		},
	} {
		f, in := compile(t, fleet, c.text), c.in.record(t, fleet)
		if checkBoxes(t, f, in); !f.Match(in) {
			t.Errorf("…%s does not match %v", c.text[len(c.text)-40:], c.in)
		}
		for _, r := range c.excluded {
			if covers(f.Boxes(), r.record(t, fleet)) {
				t.Errorf("the boxes of …%s hold %v", c.text[len(c.text)-40:], r)
			}
		}
	}
}
