package cluster_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/testpace"
)

// cut repartitions a collection, if the cluster has more than one region.
func (f *fixture) cut(collection, axis, cuts string) {
	f.t.Helper()
	if len(f.Addrs()) == 9 {
		f.ok("PUT "+collection, `{"repartition":"manual"}`)
		f.ok("POST "+collection+"/repartition", fmt.Sprintf(`{"axis":%q,"cuts":[%s]}`, axis, cuts))
	}
}

// pages follows a search's cursors, calling between after each page.
func (f *fixture) pages(collection, fields string, between func(page []string)) (ids []string) {
	f.t.Helper()
	for cursor := ""; ; {
		page := f.ok("POST "+collection+"/search", fmt.Sprintf(`{%s,"cursor":%q}`, fields, cursor))
		for _, r := range page.Records {
			page.IDs = append(page.IDs, r.ID)
		}
		if cursor != "" && len(page.IDs) == 0 && between == nil {
			f.t.Errorf("%s: a cursor led to nothing", fields)
		}
		if ids, cursor = append(ids, page.IDs...), page.Cursor; cursor == "" {
			return ids
		}
		if between != nil {
			between(page.IDs)
		}
	}
}

func testZeroIsNotMissing(t *testing.T, f *fixture) {
	f.ok("PUT zero/records/flat", `{"attrs":{"battery":0}}`)
	f.ok("PUT zero/records/wired", `{"attrs":{}}`)
	f.cut("zero", "battery", "0, 3")
	f.wantIDs("zero", "battery BETWEEN 0 AND 5", "flat")
	f.wantIDs("zero", "NOT battery > 5", "flat")
	f.wantIDs("zero", "battery IS NULL", "wired")
	if flat, wired := f.ok("GET zero/records/flat", ""), f.ok("GET zero/records/wired", ""); string(flat.Attrs) != `{"battery":0}` || string(wired.Attrs) != `{}` {
		t.Errorf("got %s and %s", flat.text, wired.text)
	}
}

func testNumbersAtTheEdges(t *testing.T, f *fixture) {
	f.ok("PUT edges", `{"attributes":{"f":"float","i":"int"}}`)
	records := []string{
		`{"f":-1.7976931348623157e+308,"i":-9223372036854775808}`,
		`{"f":0,"i":9007199254740992}`,
		`{"f":5e-324,"i":9007199254740993}`,
		`{"f":1.7976931348623157e+308,"i":9223372036854775807}`,
	}
	f.fill("edges", len(records), func(i int) string { return records[i] })
	for _, cuts := range [][2]string{{"i", "9007199254740993, 9223372036854775807"}, {"f", "-1.7976931348623157e308, 5e-324"}} {
		f.cut("edges", cuts[0], cuts[1])
		f.wantIDs("edges", "i = 9007199254740993", id(2))
		f.wantIDs("edges", "i > 9223372036854775806", id(3))
		f.wantIDs("edges", "i > 9223372036854775807")
		f.wantIDs("edges", "i <= -9223372036854775808", id(0))
		f.wantIDs("edges", "i < 1e19 AND i > 0.5", id(1), id(2), id(3))
		f.wantIDs("edges", "f > 0", id(2), id(3))
		f.wantIDs("edges", "f = -0.0", id(1))
		f.wantIDs("edges", "f < -1.7976931348623155e308", id(0))
	}
	f.ok("POST edges/repartition", `{}`)
	for i, want := range records {
		if got := f.ok("GET edges/records/"+id(i), ""); string(got.Attrs) != want {
			t.Errorf("got %s, want %s", got.Attrs, want)
		}
	}
	f.refused("POST edges/search", `{"filter":"f < 1e999"}`, "bad_filter", "1e999")
}

func testRoundTheWorld(_ *testing.T, f *fixture) {
	places := [][2]float64{{0, 179.5}, {0, -179.5}, {0, 0}, {89.9, 0}, {89.9, 180}, {89.9, -90}, {89, 0}}
	f.fill("world", len(places), func(i int) string { return fmt.Sprintf(`{"lat":%v,"lon":%v}`, places[i][0], places[i][1]) })
	for _, axis := range []string{"lon", "lat"} {
		f.cut("world", axis, "-60, 60")
		f.wantIDs("world", "S_INTERSECTS(position, BBOX(179, -1, -179, 1))", id(0), id(1))
		f.wantIDs("world", "DWITHIN(position, POINT(45 89.95), 20000)", id(3), id(4), id(5))
		f.wantIDs("world", "DWITHIN(position, POINT(180 0), 60000)", id(0), id(1))
	}
}

func testOrder(t *testing.T, f *fixture) {
	records := []string{`{"n":5,"lat":3,"lon":0}`, `{"n":1,"lat":-1,"lon":0}`, `{}`, `{"n":5,"lat":0.5,"lon":0}`, `{"n":9,"lat":1,"lon":0}`}
	f.fill("sorted", len(records), func(i int) string { return records[i] })
	f.cut("sorted", "lat", "0, 2")
	for fields, order := range map[string][]int{
		`"select":"records"`:                      {0, 1, 2, 3, 4},
		`"descending":true`:                       {4, 3, 2, 1, 0},
		`"order_by":"n"`:                          {2, 1, 0, 3, 4},
		`"order_by":"n","descending":true`:        {4, 0, 3, 1, 2},
		`"near":{"lat":0,"lon":0},"select":"ids"`: {3, 1, 4, 0},
		`"filter":"n > ?","params":[1]`:           {0, 3, 4},
	} {
		var want []string
		for _, i := range order {
			want = append(want, id(i))
		}
		for limit := 1; limit <= 5; limit++ {
			if got := f.pages("sorted", fmt.Sprintf(`%s,"limit":%d`, fields, limit), nil); !slices.Equal(got, want) {
				t.Errorf("%s, %d a page: got %v, want %v", fields, limit, got, want)
			}
		}
	}
}

func testBadSearches(t *testing.T, f *fixture) {
	f.fill("asked", 3, func(int) string { return `{"battery":1,"tags":["a"]}` })
	cursor := f.ok("POST asked/search", `{"limit":1,"order_by":"battery"}`).Cursor
	for body, want := range map[string][2]string{
		`{"order_by":"batery"}`:       {"bad_request", `"battery"`},
		`{"order_by":"tags"}`:         {"bad_request", "no order"},
		`{"select":"all"}`:            {"bad_request", `"all"`},
		`{"consistency":"weak"}`:      {"bad_request", `"weak"`},
		`{"limit":0}`:                 {"over_limit", "10000"},
		`{"limit":10001}`:             {"over_limit", "10000"},
		`{"near":{"lat":1,"lon":1}}`:  {"bad_request", "position"},
		`{"near":{"lat":91,"lon":1}}`: {"bad_request", "-90 to 90"},
		`{"params":[1]}`:              {"bad_filter", "param"},
		`{"cursor":"nonsense"}`:       {"bad_cursor", "cursor"},
		`{"cursor":"` + cursor + `"}`: {"bad_cursor", "another order"},
	} {
		f.refused("POST asked/search", body, want[0], want[1])
	}
	if r := f.refused("POST asked/search", `{"filter":"TRUE AND batery < 3"}`, "bad_filter", `"battery"`); string(r.Position) != "10" {
		t.Errorf("got %s", r.text)
	}
}

func testHeavyPages(t *testing.T, f *fixture) {
	const records = 300 // of 60 kB: more than a page, or a request, may hold
	var want []string
	for third := range 3 {
		f.ok("POST heavy/batch", batchOf(records/3, func(i int) string {
			want = append(want, id(third*records/3+i))
			return fmt.Sprintf(`{"op":"put","id":%q,"attrs":{"text":%q}}`, want[len(want)-1], strings.Repeat("x", 60_000))
		}))
	}
	cursors := 0
	if got := f.pages("heavy", `"limit":1000`, func([]string) { cursors++ }); !slices.Equal(got, want) || cursors != 1 {
		t.Errorf("got %d records and %d cursors", len(got), cursors)
	}
}

func TestRegions(t *testing.T) {
	testpace.Works(t)
	f := start(t, 9)
	f.run("a value on a cut", testValueOnACut)
	f.run("paging through ties while records go and cuts move", testPagingThroughTies)
	f.run("cuts from demand, or else from the records", testPlanning)
	f.run("cuts follow demand by themselves", testFollowingDemand)
}

func testValueOnACut(t *testing.T, f *fixture) {
	f.fill("cut", 5, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i) })
	f.cut("cut", "x", "1, 3")
	f.wantIDs("cut", "x BETWEEN 1 AND 3", id(1), id(2), id(3))
	f.wantIDs("cut", "x > 1 AND x < 3", id(2))
	f.wantIDs("cut", "x <= 1", id(0), id(1))
	f.wantIDs("cut", "x >= 3", id(3), id(4))
	for filter, want := range map[string]string{
		"x < 1": "[0]", "x <= 1": "[0,1]", "x = 1": "[1]", "x >= 1 AND x < 3": "[1]", "x IN (0, 4)": "[0,2]",
		"x IS NULL": "[0]", "x > 2 AND x < 1": "[]", "": "[0,1,2]",
	} {
		if got := f.ok("POST cut/search", fmt.Sprintf(`{"filter":%q}`, filter)); string(got.Regions) != want {
			t.Errorf("%s read regions %s, want %s", filter, got.Regions, want)
		}
	}
	var got []string
	for _, r := range f.ok("GET cut", "").regions() {
		got = append(got, fmt.Sprintf("%s %d", r.Bounds["x"], r.Records))
	}
	if want := []string{"[null 1] 1", "[1 3] 2", "[3 null] 2"}; !slices.Equal(got, want) {
		t.Errorf("regions are %q, want %q", got, want)
	}
	f.refused("POST cut/repartition", `{"cuts":[3,1]}`, "bad_request", "rise")
	f.refused("POST cut/repartition", `{"cuts":[1,"3"]}`, "bad_value", "cut 2")
}

func testPagingThroughTies(t *testing.T, f *fixture) {
	const records = 3000
	f.ok("PUT ties", `{"repartition":"manual"}`)
	f.fill("ties", records, func(i int) string { return fmt.Sprintf(`{"rank":7,"x":%d}`, i*37%100) })
	moves := 0
	got := f.pages("ties", `"order_by":"rank","select":"ids","limit":400`, func(page []string) {
		f.ok("POST ties/batch", batchOf(len(page)/2, func(i int) string { return fmt.Sprintf(`{"op":"delete","id":%q}`, page[len(page)-1-2*i]) }))
		if moves++; moves%2 == 0 {
			f.ok("POST ties/repartition", `{"axis":"rank"}`) // cuts inside the one value
		} else {
			f.cut("ties", "x", fmt.Sprint(5*moves, ",", 100-5*moves))
		}
	})
	for i := range records {
		if len(got) != records || got[i] != id(i) {
			t.Fatalf("got %d ids; the first wrong one is number %d", len(got), i)
		}
	}
}

func testPlanning(t *testing.T, f *fixture) {
	f.ok("PUT planned", `{"attributes":{"x":"float"},"axis":"x","repartition":"manual"}`)
	if before, after := f.ok("GET planned", ""), f.ok("POST planned/repartition", `{}`); before.Epoch != after.Epoch {
		t.Errorf("an empty collection was cut: %s", after.text)
	}
	f.fill("planned", 3000, func(i int) string { return fmt.Sprintf(`{"x":%d,"y":%d}`, i, min(i, 300)) })

	// Searches touch only x from 0 to 300, and soon outweigh the load.
	f.eventually("cuts inside the searched range", func() bool {
		for range 30 {
			f.ok("POST planned/search", `{"filter":"x < 300","select":"ids"}`)
		}
		regions := f.ok("POST planned/repartition", `{}`).regions()
		return regions[0].Records > 0 && regions[1].Records > 0 && regions[0].Records+regions[1].Records < 300
	})

	// No demand is known on y, where nine tenths of the records share a value.
	for _, r := range f.ok("POST planned/repartition", `{"axis":"y"}`).regions() {
		if r.Records < 900 || r.Records > 1100 {
			t.Errorf("a region holds %d of 3000 records", r.Records)
		}
	}
}

func testFollowingDemand(_ *testing.T, f *fixture) {
	f.ok("PUT crowd", `{"attributes":{"x":"float"}}`)
	f.ok("POST crowd/repartition", `{"cuts":[-2,-1]}`)
	f.eventually("every region taking a fair share of the updates", func() bool {
		f.fill("crowd", 600, func(i int) string { return fmt.Sprintf(`{"x":%d}`, i) })
		regions := f.ok("GET crowd", "").regions()
		return !slices.ContainsFunc(regions, func(r region) bool { return r.Records < 150 || r.UpdateTouches == 0 })
	})
}

func TestLongNamesCountTowardsAPage(t *testing.T) {
	testpace.Works(t)
	f := start(t, 1)
	var attrs []string
	for i := range 100 {
		attrs = append(attrs, fmt.Sprintf(`"%0255d":true`, i))
	}
	for _, prefix := range []string{"a", "b"} {
		f.ok("POST wordy/batch", batchOf(400, func(i int) string {
			return fmt.Sprintf(`{"op":"put","id":"%s%d","attrs":{%s}}`, prefix, i, strings.Join(attrs, ","))
		}))
	}
	cursors := 0
	if got := f.pages("wordy", `"limit":1000`, func([]string) { cursors++ }); len(slices.Compact(got)) != 800 || cursors != 1 {
		t.Errorf("got %d records and %d cursors", len(got), cursors)
	}
}

func TestCostlySearchEndsAtItsDeadlineAndHoldsNothingUp(t *testing.T) {
	f := start(t, 1)
	f.fill("costly", 5000, func(int) string { return fmt.Sprintf(`{"s":%q}`, strings.Repeat("a", 1000)) })
	term := "s LIKE '%" + strings.Repeat("_a", 100) + "b%'"
	search := fmt.Sprintf(`{"filter":%q}`, strings.Repeat(term+" OR ", 50)+term) // minutes of work

	answered := make(chan reply, 1)
	go func() { answered <- f.do("POST costly/search?timeout=10m", search) }()
	f.eventually("a second search ended by its deadline", func() bool {
		return strings.Contains(f.do("POST costly/search?timeout=500ms", search).Detail, "search needs longer")
	})
	f.ok("PUT costly/records/a", `{}`)
	f.ok("GET costly/records/a", "")
	if len(answered) > 0 {
		t.Fatalf("the first search is over: %.200s", (<-answered).text)
	}
	f.check(f.Close())
	if r := <-answered; r.HTTP == 200 {
		t.Errorf("a search that was cut short answered %.200s", r.text)
	}
}
