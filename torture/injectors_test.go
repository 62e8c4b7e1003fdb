//go:build linux

package torture

import (
	"context"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/torture/internal/agent"
	"github.com/parterre-kv/parterre/torture/internal/rig"
)

func put(ctx context.Context, things *client.Collection, within time.Duration, opts ...client.Option) error {
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	_, err := things.Put(ctx, "a", nil, opts...)
	return err
}

// stopsWrites sees that no write is acknowledged under a fault, and that one is afterwards.
func (r *trial) stopsWrites(things *client.Collection, name string, inflict func() (heal func())) {
	r.t.Helper()
	write := func() error { return put(r.Context(), things, rig.Patience) }
	r.must(r.Await("a write before "+name, write))
	heal := inflict()
	if put(r.Context(), things, 150*time.Millisecond) == nil {
		r.t.Errorf("%s: a write was acknowledged", name)
	}
	heal()
	r.must(r.Await("a write after "+name, write))
}

func TestLinksAndPausesBite(t *testing.T) {
	t.Parallel()
	r := newTrial(t, shortFlavor(), *firstSeed, rig.Config{Servers: 3})
	things := r.collection()
	cut := func(where func(rig.Flow) bool) func() func() {
		return func() func() {
			r.Network.Afflict(func(f rig.Flow) rig.Trouble { return rig.Trouble{Cut: where(f)} })
			return func() { r.Network.Heal(true) }
		}
	}
	r.stopsWrites(things, "cutting requests", cut(func(f rig.Flow) bool { return f.From == f.Dialer }))
	r.stopsWrites(things, "cutting replies", cut(func(f rig.Flow) bool { return f.To == f.Dialer }))
	r.stopsWrites(things, "slow links", func() func() {
		r.Network.Afflict(func(rig.Flow) rig.Trouble { return rig.Trouble{Delay: 100 * time.Millisecond} })
		return func() { r.Network.Heal(false) }
	})
	r.stopsWrites(things, "pausing two", func() func() {
		heal := pause(r.Members()[:2])
		return func() { heal() }
	})
}

func TestDisksAndClocksBite(t *testing.T) {
	needMachine(t)
	t.Parallel()
	r := newTrial(t, rig.Machine, *firstSeed, rig.Config{Servers: 1})
	things := r.collection()
	for name, fault := range map[string]agent.DiskFault{
		"failing writes": agent.WritesFail, "failing syncs": agent.SyncsFail, "hanging syncs": agent.SyncsHang, "a full disk": agent.Full,
	} {
		r.stopsWrites(things, name, func() func() {
			heal := breakDisks(r.Members(), fault)
			return func() { heal() }
		})
	}
	for _, skew := range []time.Duration{10 * time.Minute, -10 * time.Minute} {
		r.Members()[0].Panel.Skew.Store(int64(skew.Seconds()))
		r.must(put(r.Context(), things, rig.Patience, client.WithTTL(time.Hour)))
		record, err := things.Get(r.Context(), "a")
		r.must(err)
		if off := time.Until(record.Expires) - time.Hour; (off - skew).Abs() > rig.Patience {
			t.Errorf("with a skew of %v, the server's clock is off by %v", skew, off)
		}
	}
}
