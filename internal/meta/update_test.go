package meta

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/seating"
)

func TestAnyCopyBringsAnyOlderOneUpToDate(t *testing.T) {
	c, rng := ofGroups(2), rand.New(rand.NewPCG(1, 0))
	copies := []*Catalog{New(nil)}
	for i := range 60 {
		name := fmt.Sprint(rng.IntN(4))
		switch col := c.Named(name); rng.IntN(5) {
		case 0:
			apply(t, c, Command{Grant: &Token{Name: name}})
		case 1:
			apply(t, c, Command{Revoke: &[32]byte{}})
		case 2:
			next, _ := c.Cluster().Join(seating.Card{ID: fmt.Sprint("new", i), Name: name})
			apply(t, c, Command{Reform: &Reform{From: c.Revision(), Cluster: next}})
		default:
			if col == nil {
				apply(t, c, declare(name, x))
			} else {
				apply(t, c, Command{Drop: col.ID})
				finish(t, c, 0)
			}
		}
		copies = append(copies, New(nil).With(c.Since(0)))
	}
	encode := func(c *Catalog) []byte { return pack.Marshal(snapshotFormat, c.Since(0)) }
	for range 500 {
		asked := rng.IntN(len(copies))
		has := asked + rng.IntN(len(copies)-asked)
		newer := has + rng.IntN(len(copies)-has)
		if got := copies[has].With(copies[newer].Since(copies[asked].Revision())); !reflect.DeepEqual(encode(got), encode(copies[newer])) {
			t.Fatalf("copy %d, with what %d made for %d, is %+v", has, newer, asked, got)
		}
	}
}

func TestOnlyTheFirstSeedCountsAndNothingBeforeIt(t *testing.T) {
	c, first := New(nil), ofGroups(1)
	early := apply(t, c, declare("early"))
	apply(t, c, Command{Seed: first.Since(0)})
	apply(t, c, declare("kept"))
	apply(t, c, Command{Seed: first.Since(0)})
	if early.Refusal != Busy || len(c.All()) != 1 || c.Named("kept") == nil {
		t.Errorf("got %+v and %+v", early, c.All())
	}
}

func TestReformOfAnOlderCatalogIsRefused(t *testing.T) {
	c := ofGroups(1)
	stale := Reform{From: c.Revision(), Cluster: &seating.Cluster{}}
	apply(t, c, declare("a"))
	if out := apply(t, c, Command{Reform: &stale}); out.Refusal != Busy || len(c.Cluster().Servers) != 3 {
		t.Errorf("got %+v", out)
	}
}

func TestARescuedCatalogReplacesLaterChanges(t *testing.T) {
	c := ofGroups(1)
	apply(t, c, declare("a"))
	rescued := c.Rescued(c.Cluster())
	apply(t, c, declare("a", x))
	apply(t, c, Command{Grant: &Token{Name: "late"}})
	if got := c.With(rescued.Since(c.Revision())); len(got.Tokens()) > 0 || len(got.Named("a").Attributes) > 0 {
		t.Errorf("it keeps %+v and %+v", got.Tokens(), got.Named("a"))
	}
}

func TestARecoveryInARegroupingLeavesCutsToBeMadeAnew(t *testing.T) {
	c := twoAttributes(t)
	begin(t, c, Move{})
	finish(t, c, 0)
	for _, step := range []seating.Step{seating.Resetting, seating.Recutting} {
		next := *c.Cluster()
		next.Step, next.Slots.To = step, 3
		apply(t, c, Command{Reform: &Reform{From: c.Revision(), Cluster: &next}})
	}
	if finish(t, c, 0); len(c.Miscut()) != 1 || len(c.Named("a").Map.Cuts()) != 1 {
		t.Errorf("got %+v", c.Named("a"))
	}
}
