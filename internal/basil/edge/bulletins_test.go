package edge

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

func TestChangesAddUpToEachList(t *testing.T) {
	heard, pages, whole := map[string]bool{}, 0, false
	d := differ[string]{
		name:   func(key *string) string { return *key },
		weight: func(*string) int { return pageBytes / 600 },
		send: func(c *wire.Change[string]) error {
			for _, key := range c.Gone {
				delete(heard, key)
			}
			for _, key := range c.Set {
				heard[key] = true
			}
			if pages, whole = pages+1, c.Last; len(heard) > 2500 || len(c.Gone) > wire.MaxPage || len(c.Set) > 601 {
				t.Errorf("%d keys, after a page that took %d and gave %d", len(heard), len(c.Gone), len(c.Set))
			}
			return nil
		},
	}
	for _, step := range []struct{ from, to, pages int }{{0, 0, 1}, {0, 2500, 5}, {0, 2500, 0}, {2000, 4500, 5}, {0, 0, 3}} {
		var list []string
		for i := step.from; i < step.to; i++ {
			list = append(list, fmt.Sprintf("%04d", i))
		}
		pages = 0
		if err := d.to(list); err != nil || !whole || pages != step.pages || !slices.Equal(slices.Sorted(maps.Keys(heard)), list) {
			t.Errorf("%+v: %d keys in %d pages, whole %v: %v", step, len(heard), pages, whole, err)
		}
	}
}
