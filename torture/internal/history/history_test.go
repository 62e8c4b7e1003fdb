package history

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

var (
	left   = Box{[2]int64{0, 499}, Everything.Y}
	first  = Record{"a", 1, Content{X: 10, Y: 10, Tag: 1, Origin: 1}}
	second = Record{"a", 4, Content{X: 20, Y: 900, Tag: 2, Origin: 1}}
	third  = Record{"a", 6, Content{X: 700, Y: 5, Tag: 3, Origin: 3}}
	leased = Record{"b", 2, Content{X: 30, Y: 30, Tag: 4, Origin: 4}}
)

func at(call int) Span { return Span{time.Duration(call) * ms, time.Duration(call+5) * ms} }

func read(call int, r Record) Op {
	return Op{Span: at(call), Verb: Get, ID: r.ID, Content: r.Content, Answer: Answer{OK, r.Version}}
}

func missed(call int, id string) Op {
	return Op{Span: at(call), Verb: Get, ID: id, Answer: Answer{Outcome: NotFound}}
}

// sound returns a history that keeps every promise. Id a is put, patched, put by a
// write whose outcome is unknown, and deleted. Id b expires.
func sound() *History {
	ready := Event{At: 2 * ms, Kind: "ready"}
	expired := Event{At: 250 * ms, Kind: "exit", Reason: "expired", Record: Record{"b", 9, leased.Content}}
	return &History{
		Ops: []Op{
			{Span: at(10), Verb: Put, ID: "a", Content: first.Content, IfAbsent: true, Answer: Answer{OK, 1}},
			{Span: at(30), Verb: Patch, ID: "a", Content: Content{X: 20, Y: 900, Tag: 2}, IfVersion: 1, Answer: Answer{OK, 4}},
			{Span: at(50), Verb: Put, ID: "a", Content: third.Content, Answer: Answer{Outcome: Unknown}},
			{Span: at(90), Verb: Delete, ID: "a", Answer: Answer{OK, 8}},
			{Span: at(10), Verb: Put, ID: "b", Content: leased.Content, TTL: 200 * ms, Answer: Answer{OK, 2}},
			{Span: at(20), Verb: Put, ID: "a", Content: Content{Tag: 5, Origin: 5}, Answer: Answer{Outcome: Unknown}},
			read(60, second), read(70, third), missed(100, "a"), missed(260, "b"),
		},
		Searches: []Search{
			{Span: at(40), Box: left, Records: []Record{second, leased}},
			{Span: at(40), Box: left, Count: new(2)},
		},
		Watches: []Watch{
			{Box: Everything, Through: 300 * ms, Events: []Event{
				ready, {12 * ms, "enter", "", first}, {13 * ms, "enter", "", leased}, {32 * ms, "update", "", second},
				{68 * ms, "update", "", third}, {92 * ms, "exit", "deleted", Record{"a", 8, third.Content}}, expired,
			}},
			{Opened: 40 * ms, Box: left, Initial: true, Through: 300 * ms, Events: []Event{
				{41 * ms, "enter", "", second}, {At: 42 * ms, Kind: "reset"},
				{43 * ms, "enter", "", second}, {43 * ms, "enter", "", leased}, {At: 44 * ms, Kind: "ready"},
				{69 * ms, "exit", "changed", third}, expired,
			}},
		},
	}
}

func TestEachLieIsCaughtByItsChecker(t *testing.T) {
	add := func(op Op) func(*History) { return func(h *History) { h.Ops = append(h.Ops, op) } }
	found := func(records ...Record) func(*History) {
		return func(h *History) { h.Searches[0].Records = records }
	}
	events := func(edit func([]Event) []Event) func(*History) {
		return func(h *History) { h.Watches[1].Events = edit(h.Watches[1].Events) }
	}
	for name, c := range map[string]struct {
		edit func(*History)
		want []Checker
	}{
		"nothing":                 {func(*History) {}, nil},
		"a stale read":            {add(read(40, first)), []Checker{ByID}},
		"a read that goes back":   {add(read(80, second)), []Checker{ByID}},
		"a read behind a watch":   {add(read(69, second)), []Checker{ByID}},
		"a lost write":            {add(missed(40, "a")), []Checker{ByID}},
		"a patch that replaces":   {add(read(40, Record{"a", 4, Content{X: 20, Y: 900, Tag: 2}})), []Checker{ByID}},
		"a write applied twice":   {add(read(110, Record{"a", 11, third.Content})), []Checker{ByID}},
		"a refused write":         {func(h *History) { h.Ops[2].Outcome = NotApplied }, []Checker{ByID, Watches}},
		"a condition ignored":     {func(h *History) { h.Ops[3].IfVersion = 4 }, []Checker{ByID}},
		"a write in doubt won":    {add(Op{Span: at(80), Verb: Delete, ID: "a", IfVersion: 6, Answer: Answer{Outcome: ConditionFailed}}), nil},
		"a false conflict":        {add(Op{Span: at(17), Verb: Delete, ID: "b", IfVersion: 2, Answer: Answer{Outcome: ConditionFailed}}), []Checker{ByID}},
		"another answer":          {func(h *History) { h.Ops[0].Replayed = Answer{Outcome: ConditionFailed} }, []Checker{ByID}},
		"a batch out of order":    {func(h *History) { h.Ops[0], h.Ops[1] = h.Ops[1], h.Ops[0]; h.Ops[0].Batch, h.Ops[1].Batch = 1, 1 }, []Checker{ByID}},
		"an early expiry":         {add(missed(150, "b")), []Checker{ByID}},
		"one under a wrong clock": {func(h *History) { h.Ops, h.Skews = append(h.Ops, missed(150, "b")), []Span{at(100)} }, nil},
		"a version that falls": {func(h *History) {
			h.Watches, h.Searches = nil, nil
			h.Ops[3].Version = 5
		}, []Checker{ByID}},

		"a missing record":     {found(leased), []Checker{Searches}},
		"a stale record":       {found(first, leased), []Checker{Searches}},
		"a doubled record":     {found(second, second, leased), []Checker{Searches}},
		"records out of order": {found(leased, second), []Checker{Searches}},
		"an invented record":   {found(second, leased, Record{"c", 3, Content{Tag: 77}}), []Checker{Searches}},
		"one that is no match": {func(h *History) { h.Searches[0].Span = at(80); found(third, leased)(h) }, []Checker{Searches}},
		"a deleted record": {func(h *History) {
			h.Searches[0] = Search{Span: at(100), Box: Everything, Records: []Record{third, leased}}
		}, []Checker{Searches}},
		"a count too low":       {func(h *History) { *h.Searches[1].Count = 1 }, []Checker{Searches}},
		"a count too high":      {func(h *History) { *h.Searches[1].Count = 3 }, []Checker{Searches}},
		"a write only stored":   {func(h *History) { h.Ops[1].Stored = true; found(first, leased)(h) }, nil},
		"a miss while it moves": {func(h *History) { h.Searches[0].Span = at(28); found(leased)(h) }, []Checker{Searches}},
		"the same, sorted by x": {func(h *History) { h.Searches[0].Span, h.Searches[0].ByX = at(28), true; found(leased)(h) }, nil},

		"a skipped match":    {events(func(e []Event) []Event { return slices.Delete(e, 2, 3) }), []Checker{Watches}},
		"a skipped event":    {events(func(e []Event) []Event { return slices.Delete(e, 5, 6) }), []Checker{Watches}},
		"an early end":       {events(func(e []Event) []Event { return e[:6] }), []Checker{Watches}},
		"a doubled event":    {events(func(e []Event) []Event { return slices.Insert(e, 5, e[5]) }), []Checker{Watches}},
		"swapped events":     {events(func(e []Event) []Event { e[2], e[5] = e[5], e[2]; return e }), []Checker{Watches}},
		"a wrong kind":       {events(func(e []Event) []Event { e[2].Kind = "update"; return e }), []Checker{Watches}},
		"a wrong reason":     {events(func(e []Event) []Event { e[6].Reason = "deleted"; return e }), []Checker{Watches}},
		"a needless reset":   {events(func(e []Event) []Event { return append(e, Event{Kind: "reset"}) }), []Checker{Watches}},
		"an early exit":      {events(func(e []Event) []Event { e[6].At = 150 * ms; return e }), []Checker{Watches}},
		"a delete by nobody": {func(h *History) { h.Ops = slices.Delete(h.Ops, 3, 4) }, []Checker{ByID, Watches}},
		"one in doubt":       {func(h *History) { h.Ops[3].Answer = Answer{Outcome: Unknown} }, nil},
	} {
		h := sound()
		c.edit(h)
		violations := h.Check(time.Minute)
		var got []Checker
		for _, v := range violations {
			got = append(got, v.Checker)
		}
		if slices.Sort(got); !slices.Equal(slices.Compact(got), c.want) {
			t.Errorf("%s: want the checkers %q, got %v", name, c.want, violations)
		}
	}
}

func TestGivingUpIsAViolation(t *testing.T) {
	h := &History{}
	for i := range int64(40) {
		h.Ops = append(h.Ops, Op{Span: at(0), Verb: Put, ID: "a", Content: Content{Tag: i + 1}, Answer: Answer{Outcome: Unknown}})
	}
	h.Ops = append(h.Ops, Op{Span: at(10), Verb: Delete, ID: "a", IfVersion: 3, Answer: Answer{OK, 4}})
	if got := fmt.Sprint(h.Check(20 * ms)); !strings.Contains(got, "could not decide") {
		t.Errorf("got %s", got)
	}
}
