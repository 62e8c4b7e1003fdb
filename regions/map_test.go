package regions

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/parterre-kv/parterre/internal/pack"
)

// So few values and hashes that points often tie with cuts.
var (
	values = []string{"", "a", "a\x00", "b", "c", "\xff"}
	hashes = []uint64{0, 1, 600, math.MaxUint64}
)

func drawMap(t *rapid.T) Map {
	cuts := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Point {
		return Point{rapid.SampledFrom(values).Draw(t, "value"), rapid.SampledFrom(hashes).Draw(t, "hash")}
	}), 0, 6).Draw(t, "cuts")
	if len(cuts) == 0 {
		return Uncut(7, rapid.IntRange(1, 5).Draw(t, "k"))
	}
	slices.SortFunc(cuts, Compare)
	m, err := Cut(7, 2, cuts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestLocateCountsTheCutsAtOrBelow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMap(t)
		for _, value := range values {
			for _, hash := range hashes {
				want := 0
				if _, cut := m.Axis(); !cut {
					want = Home(Slot(hash), m.Regions())
				}
				for _, cut := range m.Cuts() {
					if cut.Value < value || cut.Value == value && cut.Hash <= hash {
						want++
					}
				}
				if got := m.Locate(Point{value, hash}); got != want {
					t.Fatalf("Locate(%q, %d) = %d, want %d", value, hash, got, want)
				}
			}
		}
	})
}

func TestOverlapIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMap(t)
		from := rapid.IntRange(0, len(values)-1).Draw(t, "from")
		to := rapid.IntRange(from+1, len(values)).Draw(t, "to")
		low, high := values[from], ""
		if to < len(values) {
			high = values[to]
		}
		wantFirst, wantLast := m.Locate(Point{low, 0}), m.Locate(Point{values[to-1], math.MaxUint64})
		if first, last := m.Overlap(low, high); first != wantFirst || last != wantLast {
			t.Fatalf("Overlap(%q, %q) = %d to %d, want %d to %d", low, high, first, last, wantFirst, wantLast)
		}
	})
}

func TestMapIsImmutable(t *testing.T) {
	cuts := []Point{{"b", 0}}
	m, err := Cut(3, 1, cuts)
	cuts[0].Value, m.Cuts()[0].Value = "z", "z"
	if axis, cut := m.Axis(); err != nil || m.Locate(Point{"c", 0}) != 1 || m.Epoch() != 3 || axis != 1 || !cut {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestBadCutsAreRefused(t *testing.T) {
	if _, err := Cut(1, 0, []Point{{"a", 2}, {"a", 1}}); err == nil {
		t.Error("falling cuts were accepted")
	}
	if _, err := Cut(1, -1, []Point{{"a", 1}}); err == nil {
		t.Error("a negative axis was accepted")
	}
}

func TestMapSurvivesEncoding(t *testing.T) {
	survives := func(m Map) bool {
		data, err := m.MarshalBinary()
		var got Map
		return err == nil && got.UnmarshalBinary(data) == nil && reflect.DeepEqual(got, m)
	}
	if !survives(Map{}) {
		t.Error("the zero Map changed")
	}
	rapid.Check(t, func(t *rapid.T) {
		if m := drawMap(t); !survives(m) {
			t.Fatalf("%+v changed", m)
		}
	})
}

func TestVersion1StaysReadable(t *testing.T) {
	data := []byte("\x01\x94\x07\x02\x03\x91\x82\xa5Value\xa1m\xa4Hash\x09")
	var m Map
	if err := m.UnmarshalBinary(data); err != nil || !reflect.DeepEqual(m, Map{7, 2, 3, []Point{{"m", 9}}}) {
		t.Errorf("got %+v, %v", m, err)
	}
	data[0]++
	if err := m.UnmarshalBinary(data); !errors.Is(err, pack.ErrNewerFormat) {
		t.Errorf("a newer format gave %v", err)
	}
}

func TestDamagedMapsAreRefused(t *testing.T) {
	for name, stored := range map[string]storedMap{
		"too few cuts":            {Regions: 3, Cuts: []Point{{"a", 0}}},
		"falling cuts":            {Regions: 3, Cuts: []Point{{"b", 0}, {"a", 0}}},
		"negative regions":        {Regions: -2},
		"more regions than slots": {Regions: Slots + 1},
		"negative axis":           {Regions: 2, Axis: -1, Cuts: []Point{{"a", 0}}},
	} {
		m := Uncut(5, 2)
		if err := m.UnmarshalBinary(pack.Marshal(mapFormat, &stored)); err == nil || m.Epoch() != 5 {
			t.Errorf("%s: got %+v, %v", name, m, err)
		}
	}
}
