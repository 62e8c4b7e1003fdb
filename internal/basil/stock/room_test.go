package stock

import (
	"strings"
	"testing"
	"time"
)

func TestVictims(t *testing.T) {
	item := func(id string, class Class, size int64, age time.Duration) Item {
		return Item{ID: id, Class: class, Size: size, Wanted: time.Unix(1000, 0).Add(-age)}
	}
	filling, doomed := item("filling", Popular, 390, 9), item("doomed", Popular, 401, 9)
	filling.FillingUntil, doomed.Doomed = time.Now().Add(time.Hour), true
	full := []Item{item("fresh", Popular, 200, 2), item("asked", Asked, 100, 5), item("old", Popular, 100, 8), item("ahead", Prefetched, 100, 7)}
	many := make([]Item, maxItems)
	for i := range many {
		many[i] = item("tiny", Popular, 0, 1)
	}
	for name, test := range map[string]struct {
		items    []Item
		newcomer Item
		want     string
	}{
		"what fits evicts nothing":               {full[1:], item("new", Popular, 200, 0), ""},
		"the least recently wanted go first":     {full, item("new", Asked, 101, 0), "old asked"},
		"a prefetch displaces only prefetches":   {full, item("new", Prefetched, 1, 0), "ahead"},
		"and only those that are staler":         {full, item("new", Prefetched, 1, 9), "no room"},
		"an item that is being filled stays":     {[]Item{filling}, item("new", Popular, 11, 0), "no room"},
		"undeleted blocks have a limit":          {[]Item{doomed}, item("new", Popular, 1, 0), "no room"},
		"small items are bounded by their count": {many, item("new", Popular, 1, 0), "tiny"},
	} {
		victims, enough := New(Config{Limit: 400}).victims(append([]Item{test.newcomer}, test.items...), test.newcomer)
		var got []string
		for _, victim := range victims {
			got = append(got, victim.ID)
		}
		if !enough {
			got = []string{"no room"}
		}
		if strings.Join(got, " ") != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
