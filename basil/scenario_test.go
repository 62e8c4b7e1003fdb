package basil_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/internal/local"
)

// Fifty devices each publish an object and subscribe to all. Twenty then leave, one
// after another, while the others go on publishing. Those who leave are the worst
// that could: whoever holds the first object, as long as anyone does.
func TestACrowdThatThinsLosesNothing(t *testing.T) {
	const crowd, leavers, copies = 50, 20, 3
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	cluster, err := local.Start(ctx, local.Config{Servers: 3, Dir: t.TempDir()})
	must(err)
	defer cluster.Close()

	type member struct {
		*basil.Device
		news *basil.Subscription
	}
	var present []member
	defer func() {
		for _, m := range present {
			_ = m.Close()
		}
	}()
	for i := range crowd {
		d, err := basil.Open(ctx, basil.Config{Dir: t.TempDir(), Addrs: cluster.Addrs()[i%3 : i%3+1], RelayOnly: i%5 == 0})
		must(err)
		news, err := d.Subscribe(ctx, basil.Interest{Filter: basil.Key("photos")})
		present = append(present, member{d, news})
		must(err)
	}
	onlooker, err := basil.Open(ctx, basil.Config{Dir: t.TempDir(), Addrs: cluster.Addrs(), Guest: true})
	must(err)
	defer onlooker.Close()

	var ids []basil.ID
	content := make(map[basil.ID][]byte)
	publish := func(m member) {
		data := bytes.Repeat(fmt.Appendln(nil, len(ids)), 4000)
		o, err := m.Put(ctx, "photos", bytes.NewReader(data), basil.Meta{})
		must(err)
		ids, content[o.ID] = append(ids, o.ID), data
	}
	holdersOf := func(id basil.ID) []string {
		for {
			holders, err := onlooker.Holders(ctx, id)
			must(err)
			holders = slices.DeleteFunc(holders, func(h string) bool {
				return !slices.ContainsFunc(present, func(m member) bool { return m.ID() == h })
			})
			if len(holders) >= copies {
				return holders
			}
			time.Sleep(5 * time.Millisecond)
		}
	}
	for _, m := range present {
		publish(m)
	}
	for range leavers {
		for _, id := range ids {
			holdersOf(id)
		}
		holder := slices.Min(holdersOf(ids[0]))
		i := slices.IndexFunc(present, func(m member) bool { return m.ID() == holder })
		must(present[i].Close())
		present = slices.Delete(present, i, i+1)
		publish(present[rand.IntN(len(present))])
	}

	var all errgroup.Group
	for i, m := range present {
		all.Go(func() error {
			told := make(map[basil.ID]bool)
			for o, err := range m.news.Objects(ctx) {
				if err != nil || told[o.ID] || content[o.ID] == nil {
					return fmt.Errorf("after %d objects, told of %s: %w", len(told), o.ID, err)
				}
				if told[o.ID] = true; len(told) == len(ids) {
					break
				}
			}
			if len(told) != len(ids) {
				return fmt.Errorf("told of only %d objects", len(told))
			}
			return fetchEach(ctx, m.Device, ids[i:i+1], content)
		})
	}
	all.Go(func() error { return fetchEach(ctx, onlooker, ids, content) })
	must(all.Wait())
}

func fetchEach(ctx context.Context, d *basil.Device, ids []basil.ID, content map[basil.ID][]byte) error {
	for _, id := range ids {
		r, err := d.Fetch(ctx, basil.Object{ID: id})
		if err != nil {
			return err
		}
		data, err := io.ReadAll(r)
		if _ = r.Close(); err != nil || !bytes.Equal(data, content[id]) {
			return fmt.Errorf("object %s came as %d other bytes: %w", id, len(data), err)
		}
	}
	return nil
}
