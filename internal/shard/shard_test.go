package shard

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

var things = layout.Collection(1, 1)

func snapshotOfOneRecord(t *testing.T) (*Shard, []byte) {
	t.Helper()
	s := New(layout.First(0, 1), Standard())
	_, err := s.Apply(Command{Write: &home.Write{Collection: things, Ops: []home.Op{{Verb: home.Put, Record: record.New("a", nil, "data")}}}})
	var snapshot bytes.Buffer
	if err := errors.Join(err, s.Snapshot()(&snapshot)); err != nil {
		t.Fatal(err)
	}
	return s, snapshot.Bytes()
}

func TestHomeAndRegionShareOneCopy(t *testing.T) {
	written, snapshot := snapshotOfOneRecord(t)
	restored := New(layout.First(0, 1), Standard())
	if err := restored.Restore(bytes.NewReader(snapshot)); err != nil {
		t.Fatal(err)
	}
	for name, s := range map[string]*Shard{"written": written, "restored": restored} {
		s.Home.Table(things).Put(record.New("b", nil, ""))
		if got := s.Region.Len(things); got != 2 {
			t.Errorf("%s: the region has %d of the 2 records in the home's table", name, got)
		}
	}
}

func TestUnusableSnapshotsAreRefused(t *testing.T) {
	_, snapshot := snapshotOfOneRecord(t)
	for length := range len(snapshot) {
		if New(layout.First(0, 1), Standard()).Restore(bytes.NewReader(snapshot[:length])) == nil {
			t.Fatalf("%d of %d bytes passed for a snapshot", length, len(snapshot))
		}
	}
	snapshot[0]++
	if err := New(layout.First(0, 1), Standard()).Restore(bytes.NewReader(snapshot)); !errors.Is(err, pack.ErrNewerFormat) {
		t.Errorf("a newer snapshot gave %v", err)
	}
}

func TestUnknownCommandsAreNotSkipped(t *testing.T) {
	newer := Command{Age: true}.Encode()
	newer[0]++
	if _, err := Decode(newer); !errors.Is(err, pack.ErrNewerFormat) {
		t.Errorf("a newer command gave %v", err)
	}
	if _, err := New(layout.First(0, 1), Standard()).Apply(Command{}); err == nil {
		t.Error("an empty command was applied")
	}
}

func TestDirectiveSetsTheLengthOfAStep(t *testing.T) {
	write := home.Write{Collection: things}
	for i := range 1000 {
		write.Ops = append(write.Ops, home.Op{Index: i, Verb: home.Put, Record: record.New(fmt.Sprint(i), nil, "")})
	}
	// A step ends with a whole slot, so it may be a little longer than asked.
	for step, want := range map[int]int{0: 1, 280: 4} {
		s := New(layout.First(0, 1), Standard())
		apply := func(command Command) Outcome {
			decoded, err := Decode(command.Encode())
			out, failed := s.Apply(decoded)
			if err := errors.Join(err, failed); err != nil {
				t.Fatal(err)
			}
			return out
		}
		apply(Command{Write: &write})
		for _, phase := range []meta.Phase{meta.Filling, meta.Sweeping} {
			steps := 0
			for apply(Command{Directive: &meta.Directive{Collection: things, Phase: phase, Era: 1, Groups: 1, Map: regions.Uncut(2, 1), Step: step}}).Worked {
				steps++
			}
			if steps != want {
				t.Errorf("in steps of %d, phase %d took %d, want %d", step, phase, steps, want)
			}
		}
	}
}
