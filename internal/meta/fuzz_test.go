package meta

import (
	"bytes"
	"io"
	"testing"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/regions"
)

func fuzzCluster() *seating.Cluster {
	return &seating.Cluster{Slots: layout.Even(1, 2), Servers: make([]seating.Server, 1), Groups: make([]seating.Group, 2)}
}

func fuzzHistory() []Command {
	id := layout.Collection(1, 2)
	return []Command{
		{Declare: &Declare{Name: "c", Attributes: []record.Attribute{{Name: "n", Type: record.Int}}, Lat: "y", Lon: "x", Axis: "n"}},
		{Move: &Move{Collection: id, From: 1, Chosen: true, Cuts: []regions.Point{{Value: string(record.IntValue(2))}}}},
		{Advance: &Advance{Collection: id, Epoch: 1, Phase: Filling}},
		{Grant: &Token{Name: "t", Collections: []string{"c"}}},
		{Reform: &Reform{From: 2, Cluster: fuzzCluster()}},
		{Drop: id},
	}
}

func catalogAfter(commands []Command) *Catalog {
	c := New(fuzzCluster())
	for _, command := range commands {
		_, _ = c.Apply(command)
	}
	return c
}

func FuzzRestore(f *testing.F) {
	var snapshot bytes.Buffer
	if err := catalogAfter(fuzzHistory()[:4]).Snapshot()(&snapshot); err != nil {
		f.Fatal(err)
	}
	f.Add(snapshot.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		c := New(nil)
		if c.Restore(bytes.NewReader(data)) != nil {
			return
		}
		for _, col := range c.All() {
			if axis, ok := col.Axis(); ok {
				_ = col.Attributes[axis]
			}
		}
		var again bytes.Buffer
		if err := c.Snapshot()(&again); err != nil || New(nil).Restore(&again) != nil {
			t.Fatalf("the snapshot of a restored catalog is unusable (%v)", err)
		}
	})
}

func FuzzCommand(f *testing.F) {
	for _, command := range fuzzHistory() {
		f.Add(command.Encode())
	}
	f.Fuzz(func(_ *testing.T, data []byte) {
		if command, err := Decode(data); err == nil {
			c := catalogAfter(append(fuzzHistory()[:1], command))
			_ = c.Snapshot()(io.Discard)
		}
	})
}
