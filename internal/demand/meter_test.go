package demand

import (
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/regions"
)

func wantCounts(t *testing.T, got []uint64, want ...uint64) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMeterCountsByRegion(t *testing.T) {
	m := NewMeter(3)
	m.Updated(start, thirds(1), []record.Change{
		{New: placed(1, 0.1)}, {Old: placed(2, 0.1), New: placed(2, 0.2)}, {Old: placed(3, 0.1), New: placed(3, 0.5)}, {Old: placed(4, 0.9)},
	})
	m.Asked(start)
	m.Answered(start, 1, 1, 7)
	m.Answered(start, 1, 2, 5)
	m.Received(start, 9)
	r := m.Read(start, 1, false)
	wantCounts(t, r.Now.Touches.Updates, 3, 1, 1)
	wantCounts(t, r.Now.Touches.Searches, 0, 7, 5)
	if r.Now.Rho() != 0.2 || r.Now.Messages != 9 {
		t.Errorf("got %+v", r.Now)
	}
}

func TestMeterCountsUncutMapsByHome(t *testing.T) {
	m, want, changes := NewMeter(3), make([]uint64, 3), creations(100, 0, 0.1)
	for _, c := range changes {
		want[regions.Home(regions.Slot(regions.Hash(c.New.ID())), 3)]++
	}
	m.Updated(start, regions.Uncut(1, 3), changes)
	wantCounts(t, m.Read(start, 1, false).Now.Touches.Updates, want...)
}

func TestRecentTouchesAreThoseOfOneMap(t *testing.T) {
	m := NewMeter(3)
	m.Updated(start, thirds(1), creations(5, 0, 0.1))
	wantCounts(t, m.Read(start, 2, false).Now.Touches.Updates, 0, 0, 0)
	m.Updated(start, thirds(2), creations(2, 0.9, 1))
	m.Updated(start, thirds(1), creations(1, 0.5, 0.6)) // a caller that lags
	r := m.Read(start, 2, true)
	wantCounts(t, r.Now.Touches.Updates, 0, 0, 2)
	wantCounts(t, r.Past[0].Touches.Updates, 5, 1, 2)
}

func TestCountsAge(t *testing.T) {
	m := NewMeter(3)
	m.Received(start, 4)
	m.Asked(start)
	later := start.Add(2 * Window)
	for range 2 {
		m.Asked(later)
	}
	m.Asked(later.Add(-time.Millisecond)) // it waited for the lock
	r := m.Read(later, 0, true)
	if len(r.Past) != 3 || r.Now.Messages != 0 || r.TotalMessages != 4 {
		t.Fatalf("got %+v", r)
	}
	wantCounts(t, []uint64{r.Now.Searches, r.Past[0].Searches, r.Past[1].Searches, r.Past[2].Searches}, 3, 3, 0, 1)

	sum, err := Sum(3, r, Reading{}, r)
	if err != nil || len(sum.Past) != 3 || sum.Past[2].Searches != 2 || sum.TotalMessages != 8 {
		t.Errorf("got %+v, %v", sum, err)
	}
	if _, err := Sum(2, r); err == nil {
		t.Error("counts of three regions were added to two")
	}
	if r := m.Read(start.Add(Stretches*Window), 0, true); len(r.Past) != Stretches-1 || r.Now.Searches != 0 {
		t.Errorf("%d stretches are left, and %d recent searches", len(r.Past), r.Now.Searches)
	}
	if r := m.Read(start.Add(-time.Hour), 0, true); len(r.Past) != 0 {
		t.Errorf("with the clock set back, there are %d stretches", len(r.Past))
	}
}
