package cql

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/record"
)

func refusal(t *testing.T, schema *record.Schema, text string, params ...any) *Error {
	t.Helper()
	var refused *Error
	if _, err := Compile(text, args(params).values(), schema); !errors.As(err, &refused) {
		t.Fatalf("%.200s: got %v, want an *Error", text, err)
	}
	return refused
}

func TestErrors(t *testing.T) {
	for _, c := range []struct {
		marked, message string // ▸ marks the position
		params          args
	}{
		{`battery <▸`, `expected an attribute or a value, found the end of the filter`, nil},
		{`größe ▸20`, `after the float attribute "größe", found "20"`, nil},
		{`battery =▸= 1`, `found "="`, nil},
		{`active ▸active`, `expected AND, OR or the end`, nil},
		{`(active▸`, `expected AND, OR or ")"`, nil},
		{`active AND ▸OR active`, `found "OR"`, nil},
		{`kind NOT ▸= 'a'`, `expected BETWEEN, IN or LIKE`, nil},
		{"kind ▸LI\u212aE 'a'", `expected a comparison`, nil},
		{`kind IS ▸'a'`, `expected "NULL"`, nil},
		{`kind = ▸NULL`, `write IS NULL`, nil},
		{`kind = ▸'bus\'`, `' is never closed`, nil},
		{`▸"kind = 1`, `" is never closed`, nil},
		{"kind = '\ufffd▸\xff'", `not UTF-8`, nil},
		{"active ▸\x1b[2J", `unexpected '\x1b'`, nil},
		{`battery ▸+ 1 < 2`, `no arithmetic`, nil},
		{`battery < ▸1.2.3`, `"1.2.3" is not a number`, nil},
		{`battery < ▸0x10`, `"0x10" is not a number`, nil},
		{`battery < ▸1e`, `"1e" is not a number`, nil},
		{`battery < ▸1e999`, `too large for a float`, nil},
		{`riders > ▸1e-999`, `too small for a float`, nil},
		{`riders > ▸-9223372036854775809`, `a float would round it`, nil},
		{`riders = ▸?`, `send an int`, args{float64(1 << 53)}},
		{`battery BETWEEN 1 ▸OR 2`, `expected "AND"`, nil},
		{`kind IN ▸'a'`, `expected a list`, nil},
		{`kind IN ('a' ▸'b')`, `expected "," or ")"`, nil},
		{`kind IN ('a',▸)`, `expected an attribute or a value`, nil},
		{`▸CASEI(kind) = 'a'`, `the function "CASEI" is unknown`, nil},

		{`battery = ▸'full'`, `the float attribute "battery" with the string "full"`, nil},
		{`▸5 < kind`, `the string attribute "kind" with the number 5`, nil},
		{`riders IN (1, ▸TRUE)`, `the int attribute "riders" with the bool true`, nil},
		{`active = ▸DATE('2017-04-18')`, `with the time 2017-04-18T00:00:00Z`, nil},
		{`kind = ▸?`, `with a set (parameter 1)`, args{[]string{"a"}}},
		{`battery < ▸riders`, `one side must be a value`, nil},
		{`▸tags = 'a'`, `use A_CONTAINS or A_OVERLAPS`, nil},
		{`▸riders LIKE '1%'`, `the int attribute "riders" against the string "1%"`, nil},
		{`kind LIKE ▸name`, `the pattern must be a string value`, nil},
		{`seen > ▸?`, `"noon" is not an RFC 3339 time`, args{"noon"}},
		{`seen > TIMESTAMP(▸'2017-04-18')`, `not an RFC 3339 time`, nil},
		{`seen > DATE(▸'2017-02-30')`, `not a date`, nil},
		{`seen > DATE(▸DATE('2017-04-18'))`, `expected a string or ?`, nil},
		{`seen > TIMESTAMP(▸?)`, `not the number 5 (parameter 1)`, args{5}},
		{`A_CONTAINS(▸kind, ('a'))`, `needs a set attribute, not the string attribute "kind"`, nil},
		{`A_OVERLAPS(tags, ('a', ▸1))`, `needs strings in its list, not the number 1`, nil},
		{`A_OVERLAPS(tags, ('a', ▸?))`, `not null (parameter 1)`, args{nil}},

		{`S_INTERSECTS(▸geom, BBOX(0, 0, 1, 1))`, `expected position or a geometry`, nil},
		{`S_INTERSECTS(POINT(0 0), ▸POINT(0 0))`, `expected position`, nil},
		{`S_INTERSECTS(position, ▸LINESTRING(0 0, 1 1))`, `expected BBOX, POINT, POLYGON or MULTIPOLYGON`, nil},
		{`S_INTERSECTS(position, BBOX▸(0, 0, 1))`, `needs 4 numbers`, nil},
		{`S_INTERSECTS(position, BBOX(0, ▸2, 1, 1))`, `above its north`, nil},
		{`S_INTERSECTS(position, BBOX(0, 0, ▸181, 1))`, `the longitude 181 is outside -180 to 180`, nil},
		{`S_INTERSECTS(position, POLYGON(▸(0 0, 1 0, 1 1, 0 1)))`, `not closed`, nil},
		{`S_INTERSECTS(position, POLYGON(▸(0 0, 1 0, 0 0)))`, `at least 4 points`, nil},
		{`DWITHIN(position, POINT(30.27 ▸-97.74), 5)`, `the latitude -97.74 is outside -90 to 90 (longitude comes first)`, nil},
		{`DWITHIN(position, POINT(0▸, 0), 5)`, `expected a coordinate`, nil},
		{`DWITHIN(position, POINT(0 ▸?), 5)`, `needs a number, not the string "0"`, args{"0"}},
		{`DWITHIN(position, ▸BBOX(0, 0, 1, 1), 5)`, `expected POINT`, nil},
		{`DWITHIN(position, POINT(0 0), ▸-1)`, `0 metres or more`, nil},
		{`DWITHIN(position, POINT(0 0), ▸battery)`, `not the float attribute`, nil},

		{`kind = ? OR kind = ▸?`, `placeholder 2 has no value: params has 1`, args{"a"}},
		{`kind = ?▸`, `more values (2) than the filter has placeholders (1)`, args{"a", "b"}},
		{`▸`, `more values (1)`, args{"a"}},
		{`battery = ▸?`, `parameter 1: NaN is not a finite number`, args{math.NaN()}},
		{`kind LIKE ▸?`, `parameter 1: the text is not UTF-8`, args{"\xff"}},
		{`▸kind = ?`, `the limit is 1 MiB`, args{strings.Repeat("a", maxParamBytes)}},
		{`▸kind IN (?, ?)`, `hold 10001 strings; the limit is 10000`, args{strings.Fields(chain(maxParamMembers, "%d", " ")), []string{"a"}}},
		{strings.Repeat(" ", maxText) + `▸?`, `the limit is 64 KiB`, nil},
		{strings.Repeat("(", 64) + "▸" + strings.Repeat("(", 5000), `the limit is 64`, nil},
		{strings.Repeat("NOT ", 64) + "▸NOT active", `the limit is 64`, nil},
	} {
		before, after, _ := strings.Cut(c.marked, "▸")
		err := refusal(t, fleet, before+after, c.params...)
		at := fmt.Sprintf("position %d:", utf8.RuneCountInString(before)+1)
		if !strings.Contains(err.Error(), at) || !strings.Contains(err.Message, c.message) || err.UnknownName {
			t.Errorf("%.200s\n got %#v\nwant %s %s", c.marked, err, at, c.message)
		}
	}
}

func TestUnknownNames(t *testing.T) {
	empty := record.NewSchema(nil, "", "")
	for _, c := range []struct {
		schema        *record.Schema
		text, message string
		position      int
	}{
		{fleet, `batery < 3`, `unknown attribute "batery"; the nearest known name is "battery"`, 1},
		{fleet, `id = 'a'`, `a record's id is not an attribute`, 1},
		{fleet, `active OR KIND = 'a'`, `is "kind"`, 11},
		{fleet, `"wind speed" > 1`, `is "Wind speed (m/s)"`, 1},
		{fleet, `A_CONTAINS(tag, ())`, `is "tags"`, 12},
		{fleet, `kind = "bus"`, `use single quotes`, 8},
		{fleet, `position = 3`, `unknown attribute "position"`, 1},
		{empty, `a IS NULL`, `no attributes yet`, 1},
		{empty, `DWITHIN(position, POINT(0 0), 1)`, `has no position`, 9},
	} {
		if err := refusal(t, c.schema, c.text); !err.UnknownName || err.Position != c.position || !strings.Contains(err.Message, c.message) {
			t.Errorf("%s\n got %#v\nwant position %d: %s", c.text, err, c.position, c.message)
		}
	}
}
