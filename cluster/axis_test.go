package cluster_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/testpace"
)

// scale gives an attribute's value at each of its ranks, which keep their order.
type scale struct {
	name, kind string
	value      func(rank int) string // as JSON
}

const ranks = 1000

var (
	numbers = scale{"speed", "float", func(rank int) string { return fmt.Sprint(float64(rank-ranks/2) / 4) }}
	words   = scale{"route", "string", func(rank int) string { return fmt.Sprintf(`"línea %04d"`, rank) }}
	times   = scale{"due", "time", func(rank int) string {
		return strconv.Quote(time.Unix(1e9+3600*int64(rank), 0).UTC().Format(time.RFC3339))
	}}
)

// modelled is a collection with no declared axis, and what it should hold.
type modelled struct {
	*fixture
	name   string
	scales []scale
	ranks  [crowd][]int // by record and scale
	// stamped sets the attribute seen to the time of each write.
	stamped bool
}

func (f *fixture) model(name string, stamped bool, scales ...scale) *modelled {
	m := &modelled{fixture: f, name: name, scales: scales, stamped: stamped}
	types := []string{`"seen":"int"`}
	for _, s := range scales {
		types = append(types, fmt.Sprintf("%q:%q", s.name, s.kind))
	}
	f.ok("PUT "+name, `{"attributes":{`+strings.Join(types, ",")+`}}`)
	m.scatter(crowd)
	return m
}

// scatter gives n records new values.
func (m *modelled) scatter(n int) {
	chosen := rand.Perm(crowd)
	m.ok("POST "+m.name+"/batch", batchOf(n, func(op int) string {
		i, attrs := chosen[op], []string{}
		if m.ranks[i] = nil; m.stamped {
			attrs = append(attrs, fmt.Sprint(`"seen":`, time.Now().UnixNano()))
		}
		for _, s := range m.scales {
			rank := rand.IntN(ranks)
			m.ranks[i], attrs = append(m.ranks[i], rank), append(attrs, fmt.Sprintf("%q:%s", s.name, s.value(rank)))
		}
		return fmt.Sprintf(`{"op":"put","id":%q,"attrs":{%s}}`, id(i), strings.Join(attrs, ","))
	}))
}

// ask checks a narrow search on one scale, and reports whether it read one region.
func (m *modelled) ask(on int, selection string) (local bool) {
	const width = ranks / 50
	s, low := m.scales[on], rand.IntN(ranks-width)
	var want []string
	for i, ranks := range m.ranks {
		if low <= ranks[on] && ranks[on] <= low+width {
			want = append(want, id(i))
		}
	}
	search := fmt.Sprintf(`{"filter":"%s BETWEEN ? AND ?","params":[%s,%s],"select":%q}`, s.name, s.value(low), s.value(low+width), selection)
	got := m.ok("POST "+m.name+"/search", search)
	if selection == "count" && got.Count != len(want) || selection == "ids" && !slices.Equal(got.IDs, want) {
		m.t.Fatalf("%s: got %s, want %v", search, got.text, want)
	}
	return len(got.Regions) == len("[0]")
}

// follow searches one scale, with so many writes between, until the axis has
// moved to it and a run of searches is local.
func (m *modelled) follow(on int, selection string, writes int) {
	m.t.Helper()
	name := m.scales[on].name
	m.eventually("the axis on "+name, func() bool {
		if writes > 0 {
			m.scatter(writes)
		}
		local := 0
		for range 6 {
			if m.ask(on, selection) {
				local++
			}
		}
		return local == 6 && !m.ok("GET "+m.name, "").Moving
	})
	report := m.fairness(m.name)
	chosen := func(d decision) bool { return d.Reason == "axis" && d.Axis == name && strings.Contains(d.Detail, name) }
	if _, cut := report.Regions[0].Bounds[name]; !cut || !slices.ContainsFunc(report.Decisions, chosen) {
		m.t.Errorf("searches on %s are local, but the report is %s", name, report.text)
	}
}

func TestAxisFollowsSearches(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many looks")
	}
	testpace.Works(t)
	switching := func(from, to scale, selection string, writes int) func(*testing.T, *fixture) {
		return func(_ *testing.T, f *fixture) {
			m := f.model(from.name+"-"+selection, false, from, to)
			m.follow(0, selection, writes)
			m.follow(1, selection, writes)
		}
	}
	start(t, 9).runTogether(map[string]func(*testing.T, *fixture){
		"from a number to a string": switching(numbers, words, "ids", 20),
		"from a string to a time":   switching(words, times, "ids", 20),
		"from a time to a number":   switching(times, numbers, "ids", 20),
		"by counts alone":           switching(numbers, words, "count", 0),
		"past a clock that every write sets": func(t *testing.T, f *fixture) {
			// Being the first number, seen is where the planner starts from.
			f.model("stamped", true, numbers).follow(0, "ids", 100)
			if report := f.fairness("stamped"); slices.ContainsFunc(report.Decisions, func(d decision) bool { return d.Axis == "seen" }) {
				t.Errorf("got %+v", report.Decisions)
			}
		},
	})
}
