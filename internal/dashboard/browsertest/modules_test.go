package browsertest

import (
	"strings"
	"testing"
)

// TestModules calls the page's functions with input that is hard to reach by hand.
func TestModules(t *testing.T) {
	p := open(t, start(t, 1).origin)
	for module, calls := range map[string]map[string]string{
		"plot/frame.js": {
			`m.bulk([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 14, 900])`: `[1,14]`,
			`m.bulk([5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 900])`:   `[5,900]`,
			`m.bulk([...Array(1000).keys(), 1200, 1900])`:      `[0,1200]`,
			`m.bulk([7])`:                  `[7,7]`,
			`m.seam([-100, 0, 100])`:       `-180`,
			`m.seam([170, -170, -60, 20])`: `95`,
			`m.seam([])`:                   `-180`,
		},
		"plot/ticks.js": {
			`m.floatTicks(0.09, 0.31, 3).map(t => t.label)`:                                                      `["0.1","0.2","0.3"]`,
			`m.floatTicks(-1e300, 1e300, 2).map(t => t.label)`:                                                   `["-1e+300","0","1e+300"]`,
			`m.floatTicks(5, 5, 3)`:                                                                              `[]`,
			`m.intTicks(0.5, 2.5, 10).map(t => t.label)`:                                                         `["1","2"]`,
			`m.longitudeTicks(140, 220, 3).map(t => t.label)`:                                                    `["150°E","180°","150°W"]`,
			`m.timeTicks(Date.parse("2017-11-20"), Date.parse("2018-08-01"), 4).map(t => t.label)`:               `["2018-01","2018-04","2018-07"]`,
			`m.timeTicks(Date.parse("1948-06-01"), Date.parse("2003-01-01"), 3).map(t => t.label)`:               `["1960","1980","2000"]`,
			`m.timeTicks(-1e17, 1e17, 5).map(t => t.label)`:                                                      `["0000"]`,
			`m.timeTicks(Date.parse("2018-01-01T23:50Z"), Date.parse("2018-01-02T00:20Z"), 3).map(t => t.label)`: `["2018-01-02","00:15"]`,
		},
		"model/filter.js": {
			`m.between({name: 'a"b', type: "float"}, -0.004, 12.3456, 0.01)`:   `"\"a\"\"b\" BETWEEN 0 AND 12.35"`,
			`m.between({name: "n", type: "int"}, 1e18, 1.23456e19, 1e17)`:      `"\"n\" BETWEEN 1e+18 AND 1.23e+19"`,
			`m.between({name: "t", type: "time"}, -1e18, 61500, 1000)`:         `"\"t\" BETWEEN TIMESTAMP('0000-01-01T00:00:00Z') AND TIMESTAMP('1970-01-01T00:01:02Z')"`,
			`m.withinBox({left: -200, right: 300, bottom: -120, top: 95}, 30)`: `"S_INTERSECTS(position, BBOX(-180, -90, 180, 90))"`,
			`m.withClause("a AND old", "old", "$& new")`:                       `"a AND $& new"`,
		},
		"model/values.js": {
			`m.sortKey("2018-01-01T00:00:00Z", "time") < m.sortKey("2018-01-01T00:00:00.000000001Z", "time")`: `true`,
			`m.own({}, "constructor") ?? null`: `null`,
		},
		"model/cuts.js": {
			`((cuts) => [undefined, 4, 5, 6].map(n => cuts.regionsOf({attrs: {n}})))(new m.Cuts([[null, null], [null, 5], [5, null]].map(n => ({bounds: {n}})), [{name: "n", type: "int"}]))`: `[[0,1],[1,1],[1,2],[2,2]]`,
		},
		"server/events.js": {
			`((parser) => [...new TextEncoder().encode('event: enter\ndata: "é"\nid: 1\n\n: keep-alive\nid: 2\n\n')].flatMap(byte => parser.read(Uint8Array.of(byte))))(new m.EventParser())`: `[{"kind":"enter","data":"\"é\"","id":"1"},{"kind":"","data":"","id":"2"}]`,
		},
	} {
		for call, want := range calls {
			if got := eval[string](p, `import("/dashboard/%s").then(m => JSON.stringify(%s))`, module, call); got != want {
				t.Errorf("%s: %s\n got %s\nwant %s", module, strings.TrimPrefix(call, "m."), got, want)
			}
		}
	}
}
