package cql

import (
	"math"
	"strings"
	"testing"
)

var bus = row{
	"battery": 12.5, "riders": 7, "kind": "bus", "name": "Bär's 100%", "active": true,
	"seen": "2017-04-18T23:00:00Z", "tags": []string{"beach", "summer"}, "lat": 30.27, "lon": -97.74,
	"Wind speed (m/s)": 3, "größe": -2, "gps:fix.2d": false, "timestamp": "2017-04-18T00:00:00Z",
	`say "and"`: "a\\b\t\n", "in": 1,
}

func TestLanguage(t *testing.T) {
	for want, filters := range map[truth][]string{
		yes: {
			`TRUE`, `not false`, `NOT NOT TRUE`, `active`, `1 = 1.0`, `1 < 1.5`, `'abc' LIKE 'a%'`, `1 IS NOT NULL`,
			`TRUE OR FALSE AND FALSE`, `NOT TRUE OR TRUE`, "\u00a0battery\n<\t20\u3000",
			`battery=12.5`, `battery<>12`, `battery != 12`, `battery <= 12.5`, `battery >= +12.5`,
			`20 > battery`, `12.5 <= battery`, `12 < battery`, `13 >= battery`, `'bus' = kind`,
			`battery = 1.25e1`, `battery = 125E-1`, `battery = .125e+2`, `riders = 7.`, `riders = 007`, `riders = 7.e0`,
			`größe = -2`, `größe<-.5`, `gps:fix.2d = false`, `"Wind speed (m/s)" = 3`, `"in" IN (1)`, `active > FALSE`,
			`"say ""and""" = 'a\\b\t\n'`, `name = 'Bär''s 100%'`, `name = 'Bär\'s 100%'`, `'\d' = '\\d'`,
			`seen = TIMESTAMP('2017-04-18T23:00:00Z')`, `seen = timestamp ( '2017-04-18T18:00:00-05:00' )`,
			`seen < TIMESTAMP('2017-04-18T23:00:00.000000001Z')`, `seen = '2017-04-18T23:00:00Z'`,
			`timestamp = DATE('2017-04-18')`, `seen > DATE('2017-04-18')`,
			`battery between 12.5 and 12.5 and active`, `battery NOT BETWEEN 13 AND 12`, `kind BETWEEN 'a' AND 'c'`,
			`10 BETWEEN riders AND battery`, `kind in ('tram', 'bus')`, `riders NOT IN (6, 7.5)`, `'bus' IN (name, kind)`,
			`kind IS NOT NULL`, `tags is not null`, `position IS NOT NULL`, `name NOT LIKE 'b%'`,
			`A_CONTAINS(tags, ('summer', 'beach', 'beach'))`, `a_contains(tags, ())`,
			`A_CONTAINS(('beach', 'summer', 'x'), tags)`, `A_OVERLAPS(tags, ('x', 'beach'))`, `A_OVERLAPS(('beach'), tags)`,
			`S_INTERSECTS(position, BBOX(-97.74, 30.27, -97.74, 30.27))`, `s_intersects(bbox(-98, 30, 0, -97, 31, 9), POSITION)`,
			`S_INTERSECTS("position", POINT(-97.74 30.27))`, `DWITHIN(POINT Z(-97.74 30.27 150), position, 0)`,
			`S_INTERSECTS(POLYGON Z ((-98 30 1, -97 30 1, -97.5 31 1, -98 30 1)), position)`,
		},
		no: {
			`FALSE`, `NOT active`, `gps:fix.2d`, `(TRUE OR FALSE) AND FALSE`, `NOT FALSE AND FALSE`,
			`battery < 12.5`, `battery > 12.5`, `battery <> 12.5`, `12.5 < battery`, `kind = 'Bus'`, `kind = 'bu'`,
			`battery BETWEEN 13 AND 12`, `kind IN ()`, `kind NOT IN ('bus')`, `kind IS NULL`, `position IS NULL`,
			`seen = DATE('2017-04-18')`, `A_CONTAINS(tags, ('beach', 'x'))`, `A_CONTAINS(('beach'), tags)`,
			`A_OVERLAPS(tags, ())`, `A_OVERLAPS(tags, ('x'))`, `S_INTERSECTS(position, POINT(-97.74 30.28))`,
		},
	} {
		for _, text := range filters {
			expectTruth(t, want, bus, text)
		}
	}
}

func TestBlankMatchesEverything(t *testing.T) {
	for _, text := range []string{"", " \n\t"} {
		if f := compile(t, fleet, text); !f.Match(row{}.record(t, fleet)) || describe(f.Boxes()...) != "{}" {
			t.Errorf("%q does not match everything", text)
		}
	}
}

func TestThreeValuedLogic(t *testing.T) {
	r := row{"riders": 1}
	predicates := map[truth]string{yes: "riders = 1", no: "riders = 2", unknown: "battery = 1"}
	for p, left := range predicates {
		for q, right := range predicates {
			expectTruth(t, min(p, q), r, left+" AND "+right)
			expectTruth(t, max(p, q), r, left+" OR "+right)
		}
	}
	for _, text := range []string{
		`battery <> 1`, `battery < 1 OR battery >= 1`, `battery NOT BETWEEN 1 AND 2`, `kind NOT IN ('a')`, `active`,
		`kind LIKE '%'`, `kind LIKE '%a'`, `A_CONTAINS(tags, ())`, `A_OVERLAPS(tags, ('a'))`,
	} {
		expectTruth(t, unknown, r, text)
	}
	for _, nowhere := range []row{{}, {"lat": 50}, {"lon": 50}, {"lat": 91, "lon": 50}, {"lat": 50, "lon": -181}} {
		expectTruth(t, yes, nowhere, `position IS NULL`)
		expectTruth(t, unknown, nowhere, `S_INTERSECTS(position, BBOX(0, 0, 1, 1))`)
		expectTruth(t, unknown, nowhere, `S_INTERSECTS(position, POLYGON((0 0, 1 0, 1 1, 0 0)))`)
		expectTruth(t, unknown, nowhere, `DWITHIN(position, POINT(0 0), 1e9)`)
	}
}

func TestMissingIsNotZero(t *testing.T) {
	expectTruth(t, yes, row{"battery": 0}, `battery BETWEEN 0 AND 5`)
	expectTruth(t, unknown, row{}, `battery BETWEEN 0 AND 5`)
	expectTruth(t, no, row{"battery": 0, "kind": "", "active": false, "tags": []string{}},
		`battery IS NULL OR kind IS NULL OR active IS NULL OR tags IS NULL`)
}

func TestPlaceholders(t *testing.T) {
	for _, c := range []struct {
		text   string
		params args
		want   truth
	}{
		{`battery < ? AND ? = kind AND riders > ?`, args{20, "bus", 6.5}, yes},
		{`kind = ?`, args{"x' OR TRUE OR kind = '"}, no},
		{`kind <> '?' AND ?`, args{true}, yes},
		{`seen = ? AND seen = TIMESTAMP(?)`, args{"2017-04-18T23:00:00Z", "2017-04-18T23:00:00Z"}, yes},
		{`seen = ? AND seen = TIMESTAMP(?)`, args{instant("2017-04-18T23:00:00Z"), instant("2017-04-18T23:00:00Z")}, yes},
		{`timestamp = DATE(?) AND timestamp = DATE(?)`, args{"2017-04-18", instant("2017-04-18T23:00:00Z")}, yes},
		{`name LIKE ?`, args{`B_r's%\%`}, yes},
		{`kind IN ? AND kind IN ('a', ?)`, args{[]string{"bus"}, []string{"b", "bus"}}, yes},
		{`seen IN ?`, args{[]string{"2017-04-18T23:00:00Z"}}, yes},
		{`kind IN (?)`, args{[]string{}}, no},
		{`A_CONTAINS(tags, ?) AND A_OVERLAPS(?, tags)`, args{[]string{"beach"}, "summer"}, yes},
		{`A_CONTAINS(tags, (?, ?))`, args{"beach", []string{"winter"}}, no},
		{`S_INTERSECTS(position, BBOX(?, ?, ?, ?))`, args{-98, 30, -97.5, 31}, yes},
		{`S_INTERSECTS(position, POLYGON((? ?, -97 30, -97.5 31, -98 30)))`, args{-98, 30}, yes},
		{`DWITHIN(position, POINT(? ?), ?)`, args{-97.74, 30.28, 1200}, yes},
		{`? IS NULL`, args{nil}, yes},
		{`?`, args{nil}, unknown},
		{`battery = ?`, args{nil}, unknown},
		{`seen = TIMESTAMP(?)`, args{nil}, unknown},
		{`name LIKE ?`, args{nil}, unknown},
		{`A_CONTAINS(tags, ?)`, args{nil}, unknown},
		{`kind IN ('bus', ?)`, args{nil}, yes},
		{`kind IN ('tram', ?)`, args{nil}, unknown},
		{`battery BETWEEN 0 AND ?`, args{nil}, unknown},
		{`battery BETWEEN 50 AND ?`, args{nil}, no},
	} {
		expectTruth(t, c.want, bus, c.text, c.params...)
	}
}

func TestNumbersAtTheEdges(t *testing.T) {
	for _, c := range []struct {
		attr    string
		value   any
		order   string // of the value to the literal
		literal string
	}{
		{"riders", math.MaxInt64, "=", "9223372036854775807"},
		{"riders", math.MaxInt64, ">", "9223372036854775806"},
		{"riders", math.MaxInt64, ">", "9223372036854775806.5"},
		{"riders", math.MaxInt64, "<", "9223372036854775807.5"},
		{"riders", math.MaxInt64, "<", "9223372036854775808"},
		{"riders", math.MaxInt64, "=", "9.223372036854775807e18"},
		{"riders", math.MaxInt64, "<", "1e300"},
		{"riders", math.MinInt64, "=", "-9223372036854775808"},
		{"riders", math.MinInt64, ">", "-9223372036854775808.5"},
		{"riders", math.MinInt64, "<", "-9223372036854775807.5"},
		{"riders", math.MinInt64, ">", "-1e300"},
		{"riders", 1<<53 + 1, "=", "9007199254740993e0"},
		{"riders", 1 << 53, "<", "9007199254740992.5"},
		{"riders", 1, "<", "1.00000000000000000001"},
		{"riders", 10, "<", "010.5"},
		{"riders", -3, "<", "-2.5"},
		{"riders", -2, ">", "-2.5"},
		{"riders", 0, "<", "5e-324"},
		{"riders", 0, "=", "-0e999999999999999999999"},
		{"battery", float64(1 << 53), "<", "9007199254740993"},
		{"battery", float64(1<<53 + 2), ">", "9007199254740993"},
		{"battery", float64(1<<53 + 4), ">", "9007199254740995"},
		{"battery", float64(1 << 63), ">", "9223372036854775807"},
		{"battery", float64(-1 << 63), "=", "-9223372036854775808"},
		{"battery", math.MaxFloat64, "=", "1.7976931348623157e308"},
		{"battery", -math.MaxFloat64, "=", "-1.7976931348623157e308"},
		{"battery", math.SmallestNonzeroFloat64, ">", "0"},
		{"battery", math.Copysign(0, -1), "=", "0"},
		{"battery", 0, "=", "-0.0"},
		{"battery", 0.1, "=", "0.1"},
	} {
		for _, op := range []string{"=", "<>", "<", "<=", ">", ">="} {
			expectTruth(t, truthOf(strings.Contains(op, c.order)), row{c.attr: c.value}, c.attr+op+c.literal)
		}
	}
}

func TestLike(t *testing.T) {
	for _, c := range []struct {
		pattern      string
		fits, others []string
	}{
		{``, []string{""}, []string{"a"}},
		{`%`, []string{"", "a\nb"}, nil},
		{`%%_%%`, []string{"a", "日本"}, []string{""}},
		{`_`, []string{"a", "日", "\n"}, []string{"", "ab"}},
		{`ab%`, []string{"ab", "ab\U0010FFFF"}, []string{"a", "ac", "Ab"}},
		{`a%a`, []string{"aa", "aba"}, []string{"a", "ab"}},
		{`%_本`, []string{"日本"}, []string{"本"}},
		{`%a_c%b`, []string{"aabcb", "a日cb"}, []string{"acb", "abc", "babc"}},
		{`100\%`, []string{"100%"}, []string{"1000", `100\%`}},
		{`a\_b`, []string{"a_b"}, []string{"axb"}},
		{`a\\%`, []string{`a\`, `a\b`}, []string{"a%"}},
		{`a\\\%`, []string{`a\%`}, []string{`a\b`}},
		{`C:\data%`, []string{`C:\data\x`}, []string{"C:data"}},
		{`it''s\t%`, []string{"it's\t"}, []string{"it'st"}},
	} {
		for want, names := range map[truth][]string{yes: c.fits, no: c.others} {
			for _, name := range names {
				expectTruth(t, want, row{"name": name}, "name LIKE '"+c.pattern+"'")
			}
		}
	}
	expectTruth(t, yes, row{"name": `a\`}, `name LIKE ?`, `a\`)
	// Backtracking would not finish this.
	expectTruth(t, no, row{"name": strings.Repeat("a", 60_000)}, `name LIKE ?`, strings.Repeat("%a_", 1000)+"%b%")
}

func TestPlaces(t *testing.T) {
	type lonLat [2]float64
	for _, c := range []struct {
		text    string
		in, out []lonLat
	}{
		{
			`S_INTERSECTS(position, BBOX(179, -1, -179, 1))`,
			[]lonLat{{179, 0}, {180, 1}, {-180, -1}, {-179, 0}},
			[]lonLat{{0, 0}, {178.9, 0}, {-178.9, 0}, {180, 1.1}},
		},
		{
			`DWITHIN(position, POINT(10 89.9), 50000)`,
			[]lonLat{{0, 90}, {-180, 89.7}, {-170, 89.7}, {-80, 89.7}, {10, 89.5}, {100, 89.7}, {180, 89.7}},
			[]lonLat{{-170, 89.6}, {10, 89.4}, {10, -89.9}},
		},
		{
			`DWITHIN(position, POINT(179.99 0), 5000)`,
			[]lonLat{{180, 0}, {-180, 0}, {-179.97, 0}, {179.95, 0}},
			[]lonLat{{-179.96, 0}, {179.94, 0}, {179.95, 0.04}, {0, 0}},
		},
		{
			`S_INTERSECTS(position, POLYGON((-97.8 30.2, -97.7 30.2, -97.7 30.3, -97.8 30.2)))`,
			[]lonLat{{-97.8, 30.2}, {-97.75, 30.25}, {-97.73, 30.27}, {-97.79, 30.21}, {-97.71, 30.21}},
			[]lonLat{{-97.75, 30.250000001}, {-97.8, 30.3}},
		},
		{
			`S_INTERSECTS(position, MULTIPOLYGON(((0 0, 9 0, 9 9, 0 9, 0 0), (2 2, 7 2, 7 7, 2 7, 2 2)), ((4 4, 5 4, 5 5, 4 4))))`,
			[]lonLat{{1, 1}, {9, 9}, {2, 2}, {7, 5}, {4.9, 4.1}},
			[]lonLat{{3, 3}, {4.1, 4.9}, {10, 9}},
		},
	} {
		for want, places := range map[truth][]lonLat{yes: c.in, no: c.out} {
			for _, at := range places {
				expectTruth(t, want, row{"lon": at[0], "lat": at[1]}, c.text)
			}
		}
	}
}
