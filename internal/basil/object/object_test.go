package object

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/geo"
	"github.com/parterre-kv/parterre/internal/record"
)

var (
	noon  = time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	owner = device(0)
)

func device(n int) wire.DeviceID {
	key := sha256.Sum256(fmt.Append(nil, n))
	return wire.DeviceOf(ed25519.PublicKey(key[:]))
}

func large() *Entry {
	return New(&wire.Put{ID: wire.IDOf(sha256.Sum256(nil)), Size: 1 << 20}, owner, nil, noon)
}

func codeOf(err error) api.Code {
	if p, ok := errors.AsType[*api.Problem](err); ok {
		return p.Code
	}
	return ""
}

// stored returns the entry as it would be read back from its record.
func stored(t interface{ Fatal(...any) }, e *Entry) *Entry {
	op := e.Op()
	back, err := Read(&api.Record{ID: op.ID, Version: 1, Attrs: op.Attrs, Value: *op.Value})
	if err != nil {
		t.Fatal(err)
	}
	return back
}

// The twin is a set of (key, device) pairs, and the rules as the manual words them.
func TestLinksFollowTheRules(t *testing.T) {
	type pair struct {
		key string
		by  wire.DeviceID
	}
	rapid.Check(t, func(t *rapid.T) {
		e, twin := large(), map[pair]bool{{"a", owner}: true}
		_ = e.Link(owner, []string{"a"}, noon)
		for step := 1; len(twin) > 0 && step < 40; step++ {
			e = stored(t, e)
			by, now := device(rapid.IntRange(0, 2).Draw(t, "by")), noon.Add(time.Duration(step))
			keys := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "a/b", "c"}), 1, 3).Draw(t, "keys")
			before, keysBefore, changedBefore := maps.Clone(twin), e.Keys, e.Changed
			var got error
			var want api.Code
			switch verb := rapid.IntRange(0, 9).Draw(t, "verb"); {
			case verb < 5:
				got = e.Link(by, keys, now)
				for _, key := range keys {
					twin[pair{key, by}] = true
				}
			case verb < 8:
				got, want = e.Unlink(by, keys, now), api.NotFound
				maps.DeleteFunc(twin, func(p pair, _ bool) bool {
					if slices.Contains(keys, p.key) {
						want = api.Forbidden
					}
					return slices.Contains(keys, p.key) && (by == owner || p.by == by)
				})
				if len(twin) < len(before) {
					want = ""
				}
			default:
				if got = e.Remove(by, verb == 9, now); by != owner {
					want = api.Forbidden
				}
				maps.DeleteFunc(twin, func(p pair, _ bool) bool { return by == owner && (verb == 9 || p.by == owner) })
			}
			var wantKeys []string
			for p := range twin {
				wantKeys = append(wantKeys, p.key)
			}
			slices.Sort(wantKeys)
			if wantKeys = slices.Compact(wantKeys); codeOf(got) != want || !slices.Equal(e.Keys, wantKeys) {
				t.Fatalf("got %v and keys %q, want %q and %q", got, e.Keys, want, wantKeys)
			}
			if !maps.Equal(before, twin) && !e.Dirty() {
				t.Fatal("a change would not be stored")
			}
			if e.Changed.Equal(changedBefore) != slices.Equal(keysBefore, wantKeys) {
				t.Fatalf("keys went from %q to %q, and Changed from %v to %v", keysBefore, wantKeys, changedBefore, e.Changed)
			}
			if deletes := e.Op().Op == api.Delete; deletes != (len(twin) == 0) {
				t.Fatalf("with keys %q, the op is a %s", wantKeys, e.Op().Op)
			}
		}
	})
}

func TestTheFullestObjectFitsARecord(t *testing.T) {
	for _, keyBytes := range []int{4, wire.MaxKey} {
		put := &wire.Put{ID: large().ID, Size: 1 << 20, Description: strings.Repeat("d", wire.MaxDescription), Position: &wire.Point{}}
		put.Attrs = api.Attrs{{Name: "a", Value: record.StringValue(strings.Repeat("x", maxAttrBytes-2))}}
		if err := CheckPut(put); err != nil {
			t.Fatal(err)
		}
		e, linked := New(put, owner, nil, noon), map[wire.DeviceID]int{}
		for _, by := range []wire.DeviceID{device(1), device(2), device(3), device(4), device(5), device(6), device(7), owner} {
			for {
				next := stored(t, e.withKey())
				err := next.Link(by, []string{fmt.Sprintf("%0*d", keyBytes, len(e.Links))}, noon)
				if err != nil {
					if codeOf(err) != api.OverLimit {
						t.Fatal(err)
					}
					break
				}
				e = next
				linked[by]++
			}
		}
		for n := 1; n < 20; n++ {
			e.Keep(device(n), nobody)
			e.Hold(device(100+n), nobody)
		}
		op := e.Op()
		if size := len(op.ID) + op.Attrs.Size() + len(*op.Value); size > record.MaxSize || linked[owner] < 10 || linked[device(4)] < 10 {
			t.Errorf("with keys of %d bytes the record has %d, and the devices %v links", keyBytes, size, linked)
		}
	}
}

func (e *Entry) withKey() *Entry {
	if e.Collected() {
		_ = e.Link(owner, []string{"first"}, noon)
	}
	return e
}

func TestARecordKeepsEverything(t *testing.T) {
	data := []byte("B")
	put := &wire.Put{
		ID: wire.IDOf(sha256.Sum256(data)), Size: 1, Inline: data, Description: "an answer",
		Attrs: api.Attrs{{Name: "latitude", Value: record.IntValue(3)}},
	}
	for _, e := range []*Entry{New(put, owner, &wire.Point{Lat: 38.66, Lon: -9.2}, noon), large()} {
		e.withKey().Hold(device(1), nobody)
		back := stored(t, e)
		if e.Version, e.dirty = 1, false; !reflect.DeepEqual(back, e) {
			t.Errorf("stored %+v, read %+v", e, back)
		}
	}
}

func TestANewerRecordIsRefusedByName(t *testing.T) {
	valueFormat.Version++
	op := large().withKey().Op()
	valueFormat.Version--
	if _, err := Read(&api.Record{Value: *op.Value}); err == nil || !strings.Contains(err.Error(), "Basil object") {
		t.Errorf("got %v", err)
	}
}

func TestCheckPut(t *testing.T) {
	id := wire.IDOf(sha256.Sum256([]byte("B")))
	attr := func(name string) api.Attrs { return api.Attrs{{Name: name, Value: record.BoolValue(true)}} }
	for cause, put := range map[string]wire.Put{
		"not -1":          {Size: -1},
		"not those":       {ID: id, Size: 1, Inline: []byte("C")},
		"bytes are not":   {ID: id, Size: 2, Inline: []byte("B")},
		"may be inline":   {ID: id, Size: 999, Inline: []byte("B")},
		"description":     {Size: 999, Description: strings.Repeat("d", wire.MaxDescription+1)},
		"32 attributes":   {Size: 999, Attrs: slices.Repeat(attr("a"), 33)},
		`"owner"`:         {Size: 999, Attrs: attr("owner")},
		`"position"`:      {Size: 999, Attrs: attr("position")},
		`"basil.holders"`: {Size: 999, Attrs: attr(AttrHolders)},
		"not NaN":         {Size: 999, Position: &wire.Point{Lat: math.NaN()}},
	} {
		if err := CheckPut(&put); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want it to say %s", err, cause)
		}
	}
}

func nobody(wire.DeviceID) (Cell, bool) { return "", false }

func online(cells map[wire.DeviceID]Cell) Whereabouts {
	return func(d wire.DeviceID) (Cell, bool) { cell, ok := cells[d]; return cell, ok }
}

func TestClaimsNeitherDisplaceNorCountAsKeepers(t *testing.T) {
	e, cells := large().withKey(), map[wire.DeviceID]Cell{}
	e.Keep(device(1), nobody)
	writes := 0
	for n := 100; n < 200; n++ {
		cells[device(n)] = Nowhere
		e = stored(t, e)
		if e.Hold(device(n), online(cells)); e.Dirty() {
			writes++
		}
	}
	want := []wire.DeviceID{owner, device(1), device(100), device(101), device(102)}
	if !slices.Equal(e.Holders(), want) || !e.Unlisted || writes != 4 || e.Lacking(online(cells)) != Copies {
		t.Errorf("after %d writes the holders are %v, and %d are lacking", writes, e.Holders(), e.Lacking(online(cells)))
	}
	delete(cells, device(101))
	if e.Hold(device(150), online(cells)); !slices.Equal(e.Spares, []wire.DeviceID{device(100), device(102), device(150)}) {
		t.Errorf("an offline spare kept its place: %v", e.Spares)
	}
}

func TestKeepersCountWhileOnlineInTheCell(t *testing.T) {
	e := large().withKey()
	cells := map[wire.DeviceID]Cell{owner: "far", device(1): "far", device(2): Nowhere, device(4): Nowhere}
	for n := 1; n <= 4; n++ {
		e.Keep(device(n), online(cells))
	}
	if e.Wanting {
		t.Error("the owner and two keepers of the cell are too few")
	}
	if e.Release(device(2), online(cells)); !e.Wanting || e.Standing(device(2)) != wire.Spare || e.Standing(device(3)) != wire.Needed || e.Standing(owner) != wire.Owned {
		t.Errorf("after a release: %+v", e.ledger)
	}
	delete(cells, owner)
	var displaced []wire.DeviceID
	for n := 5; n <= 8; n++ {
		cells[device(n)] = Nowhere
		displaced = append(displaced, e.Keep(device(n), online(cells)))
	}
	if want := []wire.DeviceID{"", device(3), device(1), device(4)}; !slices.Equal(displaced, want) || e.Keepers[0] != owner {
		t.Errorf("displaced %v, want the offline, the strayed, then the oldest, and never the owner", displaced)
	}
}

func TestCellsAreSquaresOfAbout200Metres(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from := wire.Point{Lat: rapid.Float64Range(-89, 89).Draw(t, "lat"), Lon: rapid.Float64Range(-179, 179).Draw(t, "lon")}
		north := 180 / math.Pi / 6_371_008.8
		for _, step := range []wire.Point{{Lat: north}, {Lon: north / math.Cos(from.Lat*math.Pi/180)}} {
			edge := func(sign float64) wire.Point {
				p := from
				for CellOf(&p) == CellOf(&from) {
					p.Lat, p.Lon = p.Lat+sign*step.Lat, p.Lon+sign*step.Lon
				}
				return p
			}
			a, b := edge(1), edge(-1)
			if side := geo.Distance(a.Lat, a.Lon, b.Lat, b.Lon); math.Abs(side-201) > 3 {
				t.Fatalf("a side of %v has %.0f m", CellOf(&from), side)
			}
		}
	})
	for want, p := range map[Cell]*wire.Point{
		Nowhere: nil, "0/0": {Lat: -90, Lon: -180}, "99999/0": {Lat: 90, Lon: 180}, "50000/99999": {},
	} {
		if got := CellOf(p); got != want {
			t.Errorf("CellOf(%v) = %s, want %s", p, got, want)
		}
	}
}
