package meta

import (
	"bytes"
	"errors"
	"reflect"
	"testing"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

// twoAttributes returns a catalog of two groups, whose first collection is a, with x and y.
func twoAttributes(t *testing.T) *Catalog {
	c := ofGroups(2)
	apply(t, c, declare("a", x, record.Attribute{Name: "y", Type: record.Int}))
	return c
}

// begin starts m from a's present epoch, with one cut unless it is by id.
func begin(t *testing.T, c *Catalog, m Move) Outcome {
	t.Helper()
	if m.Collection, m.From = firstOfTwo, c.Named("a").Map.Epoch(); !m.ByID {
		m.Cuts = make([]regions.Point, 1)
	}
	return apply(t, c, Command{Move: &m})
}

// finish reports every phase twice, as a new leader may.
func finish(t *testing.T, c *Catalog, moved int) {
	t.Helper()
	for len(c.Tasks()) > 0 {
		done := c.Tasks()[0].Then
		done.Moved = moved
		apply(t, c, Command{Advance: &done})
		apply(t, c, Command{Advance: &done})
	}
}

func TestDecisionIsCompletedAsResultsComeIn(t *testing.T) {
	c := twoAttributes(t)
	if d := c.Named("a").LastDecision(); d != nil {
		t.Errorf("a new collection has %+v", d)
	}
	grounds := Grounds{Time: 7, Reason: "drift", Detail: "why", Before: 0.5, Planned: 1}
	first := begin(t, c, Move{Grounds: grounds}).Epoch
	begun := c.Named("a")
	finish(t, c, 40)
	begin(t, c, Move{Axis: 1})
	finish(t, c, 2)
	for _, r := range []Review{{firstOfTwo, first, 0.9}, {firstOfTwo, 99, 0.1}, {99, first, 0.1}} {
		apply(t, c, Command{Review: &r})
	}

	a := c.Named("a")
	want := []Decision{{Grounds: grounds, Map: begun.Next, Moved: 40, After: 0.9}, {Map: a.Map, Moved: 2}}
	if !reflect.DeepEqual(a.Decisions, want) || a.Repartitions != 2 || a.RecordsMoved != 42 {
		t.Errorf("got %+v", a)
	}
	if d := begun.LastDecision(); d.Moved != 0 || d.After != 0 {
		t.Errorf("a state that a reader holds was changed to %+v", d)
	}
	var snapshot bytes.Buffer
	restored := New(nil)
	if err := errors.Join(c.Snapshot()(&snapshot), restored.Restore(&snapshot)); err != nil || !reflect.DeepEqual(a, restored.Named("a")) {
		t.Errorf("restored %+v from %+v: %v", restored.Named("a"), a, err)
	}
}

func TestOnlyTheLatestDecisionsAreKept(t *testing.T) {
	const moves = MaxDecisions + 3
	c := twoAttributes(t)
	for i := range moves {
		begin(t, c, Move{Grounds: Grounds{Time: int64(i)}})
		finish(t, c, 10)
	}
	a := c.Named("a")
	if len(a.Decisions) != MaxDecisions || a.Decisions[0].Time != 3 || a.LastDecision().Time != moves-1 {
		t.Errorf("%d are kept, from %+v to %+v", len(a.Decisions), a.Decisions[0], a.LastDecision())
	}
	if a.Repartitions != moves || a.RecordsMoved != 10*moves {
		t.Errorf("the totals are %d moves and %d records", a.Repartitions, a.RecordsMoved)
	}
}

func TestAutomaticMoveYieldsToAUser(t *testing.T) {
	for name, test := range map[string]struct {
		declared Declare
		move     Move
		want     Refusal
	}{
		"nothing declared":           {Declare{}, Move{Automatic: true, Axis: 1}, 0},
		"manual":                     {Declare{Manual: new(true)}, Move{Automatic: true}, Conflict},
		"the declared axis":          {Declare{Axis: "y"}, Move{Automatic: true, Axis: 1}, 0},
		"another axis":               {Declare{Axis: "y"}, Move{Automatic: true}, Conflict},
		"an axis with no values yet": {Declare{Axis: "z"}, Move{Automatic: true}, Conflict},
		"no axis":                    {Declare{Axis: "x"}, Move{Automatic: true, ByID: true}, Conflict},
		"a user's own move":          {Declare{Axis: "y", Manual: new(true)}, Move{Chosen: true}, 0},
	} {
		c := twoAttributes(t)
		test.declared.Name = "a"
		apply(t, c, Command{Declare: &test.declared})
		out, a := begin(t, c, test.move), c.Named("a")
		if begun := test.want == 0; out.Refusal != test.want || (a.Phase == Filling) != begun || (a.LastDecision() != nil) != begun {
			t.Errorf("%s: got %+v and %+v", name, out, a)
		}
	}
}

func TestPlannerLeavesAnAxisWithoutDeclaringOne(t *testing.T) {
	c := twoAttributes(t)
	begin(t, c, Move{Automatic: true, Axis: 1})
	finish(t, c, 0)
	epoch := begin(t, c, Move{Automatic: true, ByID: true, Axis: 1}).Epoch
	finish(t, c, 0)
	if a, want := c.Named("a"), regions.Uncut(3, 2); epoch != 3 || !reflect.DeepEqual(a.Map, want) || !reflect.DeepEqual(a.LastDecision().Map, want) || a.AxisName != "" {
		t.Errorf("got epoch %d and %+v", epoch, a)
	}
}
