package shard

import (
	"bytes"
	"fmt"
	"io"
	"runtime"
	"testing"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/regions"
)

var spread = layout.Collection(1, 2)

// history returns commands that leave something in each part of a snapshot.
func history() []Command {
	write := &home.Write{Collection: spread, Now: 1}
	for i := range 4 {
		fields := []record.Field{{Attr: 0, Value: record.IntValue(int64(i))}, {Attr: 1, Value: record.SetValue("a")}}
		write.Ops = append(write.Ops, home.Op{Index: i, Verb: home.Put, TTL: int64(i), Record: record.New(fmt.Sprint(i), fields, "v")})
	}
	next, _ := regions.Cut(2, 0, []regions.Point{{Value: string(record.IntValue(2))}})
	return []Command{
		{Write: write}, {Age: true}, {Expire: 2},
		{Directive: &meta.Directive{Collection: spread, Phase: meta.Filling, Era: 1, Groups: 2, Map: next}},
		{Order: &meta.Order{Step: seating.Handing, Slots: layout.Slots{Era: 2, From: 1, To: 2}}},
	}
}

func lived(t testing.TB, commands []Command) *Shard {
	s := New(layout.First(0, 1), Standard())
	for _, command := range commands {
		if _, err := s.Apply(command); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

// frugally fails if work takes far more memory than its input accounts for.
func frugally(t *testing.T, input []byte, work func()) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	if spent := after.TotalAlloc - before.TotalAlloc; spent > 16<<20+uint64(len(input))<<14 {
		t.Fatalf("%d bytes took %d", len(input), spent)
	}
}

func restoreAnything(t *testing.T, data []byte) {
	s := New(layout.First(0, 1), Standard())
	if s.Restore(bytes.NewReader(data)) != nil {
		return
	}
	var again bytes.Buffer
	if err := s.Snapshot()(&again); err != nil {
		t.Fatal(err)
	}
	if err := New(layout.First(0, 1), Standard()).Restore(&again); err != nil {
		t.Fatalf("the snapshot of a restored shard: %v", err)
	}
}

func richSnapshot(t testing.TB) []byte {
	var snapshot bytes.Buffer
	if err := lived(t, history()).Snapshot()(&snapshot); err != nil {
		t.Fatal(err)
	}
	return snapshot.Bytes()
}

func FuzzRestore(f *testing.F) {
	f.Add(richSnapshot(f))
	f.Fuzz(func(t *testing.T, data []byte) { frugally(t, data, func() { restoreAnything(t, data) }) })
}

// A panic fails it, and so would a list of four billion items.
func TestNoLengthInASnapshotIsBelieved(t *testing.T) {
	snapshot := richSnapshot(t)
	for at := range snapshot {
		for _, lie := range []string{"\xdd\xff\xff\xff\xff", "\x7f"} {
			data := bytes.Clone(snapshot)
			copy(data[at:], lie)
			_ = New(layout.First(0, 1), Standard()).Restore(bytes.NewReader(data))
		}
	}
}

func FuzzCommand(f *testing.F) {
	s := lived(f, history())
	batch, piece := s.Home.Pending(1, 0, 1<<20), s.Home.Outgoing().Pack()
	batch.Home, piece.From = 1, 1
	for _, command := range append(history(), Command{Feed: &batch}, Command{Piece: &piece}, Command{Delivered: layout.Positions{1, 9}}, Command{Shipped: 1},
		Command{Audit: &Audit{ID: 1, Slots: layout.Even(1, 2)}}, Command{Order: &meta.Order{Step: seating.Resetting, Slots: layout.Even(2, 2)}}) {
		f.Add(command.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		frugally(t, data, func() {
			if command, err := Decode(data); err == nil {
				s := lived(t, history()[:1])
				_, _ = s.Apply(command)
				_ = s.Snapshot()(io.Discard)
			}
		})
	})
}
