package cache

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/memory"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestMain(m *testing.M) {
	testpace.AllowParallel(20)
	goleak.VerifyTestMain(m)
}

// gatedTier can be made to fail, or to keep its callers waiting.
type gatedTier struct {
	down       atomic.Bool
	gate       sync.RWMutex // held to keep reads and writes waiting
	gets, puts atomic.Int64 // that have begun
	depth      atomic.Int64

	mu      sync.Mutex
	blocks  map[string][]byte
	refused string // a key
}

func (g *gatedTier) pass(begun *atomic.Int64) error {
	begun.Add(1)
	g.gate.RLock()
	defer g.gate.RUnlock()
	if g.down.Load() {
		return api.Problemf(api.Unavailable, "the cable is cut")
	}
	return nil
}

func (g *gatedTier) Get(_ context.Context, key string) (block.Found, error) {
	g.mu.Lock()
	data, ok := g.blocks[key]
	g.mu.Unlock()
	if err := g.pass(&g.gets); err != nil || !ok {
		return block.Found{}, cmp.Or(err, block.Missing(key))
	}
	return block.Found{Data: data, Depth: int(g.depth.Load())}, nil
}

func (g *gatedTier) Put(_ context.Context, blocks []block.Block) error {
	if err := g.pass(&g.puts); err != nil {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, b := range blocks {
		if b.Key == g.refused {
			return api.Problemf(api.Unavailable, "not that one")
		}
		g.blocks[b.Key] = b.Data
	}
	return nil
}

func (g *gatedTier) Delete(_ context.Context, keys []string) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	maps.DeleteFunc(g.blocks, func(key string, _ []byte) bool { return slices.Contains(keys, key) })
	return nil
}

func (g *gatedTier) List(_ context.Context, prefix, after string, limit int) ([]string, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return firstOf(slices.DeleteFunc(slices.Collect(maps.Keys(g.blocks)), func(key string) bool {
		return !strings.HasPrefix(key, prefix) || key <= after
	}), limit), nil
}

// budget has room for ten of the tests' blocks, of which five may be dirty.
const blockSize, budget = 8 << 10, 85 << 10

func blockOf(i int) block.Block {
	return block.Block{Key: fmt.Sprintf("test/0.%04d", i), Data: slices.Clip(bytes.Repeat([]byte{byte(i)}, blockSize))}
}

// fixture is servers on real sockets, above one tier.
type fixture struct {
	*testing.T
	tier    *gatedTier
	servers []*Cache
	addrs   sync.Map
}

func start(t *testing.T, servers int) *fixture {
	t.Parallel()
	f := &fixture{T: t, tier: &gatedTier{blocks: map[string][]byte{}}, servers: make([]*Cache, servers)}
	for i := range servers {
		f.run(i, "here")
	}
	return f
}

func (f *fixture) run(i int, place string) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	f.check(err)
	f.addrs.Store(strconv.Itoa(i), l.Addr().String())
	var all []ring.Server
	for i := range f.servers {
		all = append(all, ring.Server{ID: strconv.Itoa(i), Name: fmt.Sprint("s", i), Member: true})
	}
	r := ring.New()
	c := New(r, memory.New(budget), Lower{Tier: f.tier, Kind: api.TierCluster, Place: place}, slog.New(slog.DiscardHandler))
	r.Open(ring.Cluster{
		Self: strconv.Itoa(i), Listener: l, Servers: func() []ring.Server { return all },
		Dial: func(ctx context.Context, server string) (net.Conn, error) {
			if addr, ok := f.addrs.Load(server); ok {
				return new(net.Dialer).DialContext(ctx, "tcp", addr.(string))
			}
			return nil, errors.New("it is stopped")
		},
	})
	f.servers[i] = c
	f.Cleanup(func() { r.Close(); c.Close() })
}

func (f *fixture) kill(i int) {
	f.addrs.Delete(strconv.Itoa(i))
	f.servers[i].ring.Close()
	f.servers[i].Close()
}

// ownedBy returns the first block of a server.
func (f *fixture) ownedBy(server int) block.Block {
	for i := 0; ; i++ {
		if b := blockOf(i); f.servers[0].ring.View().Owner([]byte(b.Key)) == strconv.Itoa(server) {
			return b
		}
	}
}

func (f *fixture) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) put(b block.Block) Pending {
	f.Helper()
	receipt, err := f.servers[0].Put(f.Context(), b)
	f.check(err)
	return Pending{b.Key, receipt}
}

func (f *fixture) sync(pending ...Pending) (lost []string) {
	f.Helper()
	lost, err := f.servers[0].Sync(f.Context(), pending)
	f.check(err)
	return lost
}

func (f *fixture) want(server int, b block.Block) {
	f.Helper()
	if found, err := f.servers[server].Get(f.Context(), b.Key); err != nil || !bytes.Equal(found.Data, b.Data) {
		f.Errorf("%s: got %d bytes, %v", b.Key, len(found.Data), err)
	}
}

// total sums a figure over the servers.
func (f *fixture) total(figure func(api.CacheStats) int) (sum int) {
	for _, c := range f.servers {
		sum += figure(c.Stats())
	}
	return sum
}

func (f *fixture) briefly() context.Context {
	ctx, cancel := context.WithTimeout(f.Context(), 50*time.Millisecond)
	f.Cleanup(cancel)
	return ctx
}

func (f *fixture) eventually(what string, holds func() bool) {
	f.Helper()
	for poll, end := time.Tick(time.Millisecond), time.Now().Add(30*time.Second); !holds(); <-poll {
		if time.Now().After(end) {
			f.Fatalf("never saw %s", what)
		}
	}
}
