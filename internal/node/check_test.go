package node

import (
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/internal/shard"
	"github.com/parterre-kv/parterre/internal/table"
)

func TestCheckFindsEachKindOfDifference(t *testing.T) {
	slots, id := layout.Even(1, 2), layout.Collection(1, 2)
	var ours, theirs record.Record
	for _, name := range strings.Fields("a b c d e f") {
		if r := record.New(name, nil, "").Stamp(1, 0); slots.HomeOf(name) == 0 {
			ours = r
		} else {
			theirs = r
		}
	}
	// Servers a and b hold group 0, whose home is audited, and c holds group 1.
	for want, spoil := range map[string]func(a, b, c *shard.Capture){
		"":                               func(_, _, _ *shard.Capture) {},
		"region 0 on server b differs":   func(_, b, _ *shard.Capture) { b.Region[id] = rows() },
		"it has 1 of that home's":        func(_, b, _ *shard.Capture) { b.Region[id] = rows(ours.Stamp(2, 0)) },
		"region 1 on server c differs":   func(_, _, c *shard.Capture) { c.Region[id] = rows(theirs, ours) },
		"a and b of group 0 hold":        func(_, b, _ *shard.Capture) { b.Home[0].Records = rows(ours.Stamp(2, 0)) },
		"are at positions 5 and 6":       func(_, b, _ *shard.Capture) { b.Position++ },
		"1 records that are another gro": func(_, b, _ *shard.Capture) { b.Home[0].Records = rows(ours, theirs) },
	} {
		atHome := func() *shard.Capture {
			held := home.Holding{Collection: id, Map: layout.FirstMap(id), Records: rows(ours)}
			return &shard.Capture{Position: 5, Slots: slots, Home: []home.Holding{held}, Region: map[uint64]*table.Rows{id: rows(ours)}}
		}
		captures := []*shard.Capture{atHome(), atHome(), {Region: map[uint64]*table.Rows{id: rows(theirs)}}}
		spoil(captures[0], captures[1], captures[2])
		var witnesses []witness
		for i, c := range captures {
			server := &seating.Server{Card: seating.Card{Name: string(rune('a' + i))}}
			witnesses = append(witnesses, witness{group: i / 2, server: server, tally: tallyOf(c, &tallyRequest{Slots: slots})})
		}
		var report api.Check
		compare(&report, 0, witnesses, []*meta.Collection{{ID: id, Name: "things"}})
		if found := slices.ContainsFunc(report.Problems, func(p string) bool { return strings.Contains(p, want) }); found == (want == "") || report.Records != 1 {
			t.Errorf("want %q, got %+v", want, report)
		}
	}
}

func rows(records ...record.Record) *table.Rows {
	var t table.Table
	for _, r := range records {
		t.Put(r)
	}
	return t.Rows()
}
