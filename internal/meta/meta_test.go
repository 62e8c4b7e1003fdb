package meta

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"testing"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/regions"
)

func apply(t *testing.T, c *Catalog, command Command) Outcome {
	t.Helper()
	decoded, err := Decode(command.Encode())
	if err != nil {
		t.Fatal(err)
	}
	out, err := c.Apply(decoded)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// ofGroups returns the first catalog of a cluster of one or two groups.
func ofGroups(k int) *Catalog {
	cards := make([]seating.Card, 3*k)
	for i := range cards {
		cards[i] = seating.Card{ID: fmt.Sprint(i), Name: fmt.Sprint(i)}
	}
	return New(seating.Form(cards))
}

var firstOfTwo = layout.Collection(1, 2)

func declare(name string, attributes ...record.Attribute) Command {
	return Command{Declare: &Declare{Name: name, Attributes: attributes}}
}

var x = record.Attribute{Name: "x", Type: record.Int}

func TestRepartitionTakesEachPhaseOnce(t *testing.T) {
	c := ofGroups(2)
	apply(t, c, declare("a", x))
	move := Command{Move: &Move{Collection: firstOfTwo, From: 1, Cuts: make([]regions.Point, 1)}}
	apply(t, c, move)
	var done []Command
	for _, phase := range []Phase{Filling, Retiring, Sweeping} {
		for _, late := range append(done, move) {
			apply(t, c, late)
		}
		task := c.Tasks()[0]
		if d := task.Directive; d.Phase != phase || d.Map.Epoch() != 2 || (c.Named("a").Map.Epoch() == 1) != (phase == Filling) {
			t.Fatalf("in phase %d: %+v of %+v", phase, d, c.Named("a"))
		}
		done = append(done, Command{Advance: &task.Then})
		apply(t, c, done[len(done)-1])
	}
	for _, late := range done[:2] {
		apply(t, c, late)
	}
	if out := apply(t, c, move); out.Refusal != Busy || len(c.Tasks()) != 0 {
		t.Errorf("a repeated move gave %+v and %+v", out, c.Tasks())
	}
}

func TestEpochsNeverRepeat(t *testing.T) {
	c := ofGroups(1)
	apply(t, c, declare("a"))
	apply(t, c, declare("b"))
	apply(t, c, Command{Drop: c.Named("b").ID})
	if out := apply(t, c, declare("b")); out.Refusal != Busy {
		t.Errorf("a name was reused while groups may still serve it: %+v", out)
	}
	task := c.Tasks()[0]
	apply(t, c, Command{Advance: &task.Then})

	var snapshot bytes.Buffer
	restored := New(nil)
	if err := errors.Join(c.Snapshot()(&snapshot), restored.Restore(&snapshot)); err != nil || !reflect.DeepEqual(c, restored) {
		t.Fatalf("restored %+v from %+v: %v", restored, c, err)
	}
	apply(t, restored, declare("b"))
	if s, id := task.Directive.Survivors, restored.Named("b").ID; !s.Live(layout.Collection(1, 1)) || s.Live(layout.Collection(2, 1)) || !s.Live(id) {
		t.Errorf("the second b has id %d, and the survivors are %+v", id, s)
	}
}

func TestImpliedAttributesGiveWay(t *testing.T) {
	c := ofGroups(1)
	apply(t, c, declare("a", x))
	before := c.Named("a")
	implied := &Declare{Name: "a", Implied: true, Attributes: []record.Attribute{{Name: "x", Type: record.Float}}}
	for i := range record.MaxAttrs {
		implied.Attributes = append(implied.Attributes, record.Attribute{Name: fmt.Sprint(i), Type: record.Bool})
	}
	out := apply(t, c, Command{Declare: implied})
	if got := c.Named("a").Attributes; out.Refusal != 0 || got[0] != x || len(got) != record.MaxAttrs || len(before.Attributes) != 1 {
		t.Errorf("got %+v, and %d attributes from %v on", out, len(got), got[0])
	}
}

func TestCollectionsAreLimited(t *testing.T) {
	c := ofGroups(1)
	for i := range MaxCollections {
		apply(t, c, declare(fmt.Sprint(i)))
	}
	if more, old := apply(t, c, declare("more")), apply(t, c, declare("0", x)); more.Refusal != Full || old.Refusal != 0 {
		t.Errorf("got %+v and %+v", more, old)
	}
}

func TestNewerFormatsAreRefused(t *testing.T) {
	_, commandErr := Decode([]byte{2, 0x80})
	for _, err := range []error{commandErr, ofGroups(1).Restore(bytes.NewReader([]byte{2, 0x80}))} {
		if !errors.Is(err, pack.ErrNewerFormat) {
			t.Errorf("got %v", err)
		}
	}
}
