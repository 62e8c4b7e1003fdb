package cluster_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/basil/stock"
)

// venue is a cluster for crowds of devices, which sweeps and gives up soon.
type venue struct {
	*fixture
	ctx    context.Context
	logs   []*transcript // of each server
	placed *atomic.Int64
}

func startVenue(t *testing.T, servers int, adjust func(*cluster.Config)) venue {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	t.Cleanup(cancel)
	v := venue{ctx: ctx, placed: new(atomic.Int64)}
	v.fixture = startWith(t, servers, func(_ int, cfg *cluster.Config) {
		limits := edge.Standard()
		limits.Lease = 3 * time.Second
		cluster.SetEdgeLimits(cfg, limits)
		log := new(transcript)
		var out io.Writer = log
		if v.logs = append(v.logs, log); *showLogs {
			out = io.MultiWriter(log, t.Output())
		}
		cfg.Logger = slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{Level: slog.LevelDebug}))
		adjust(cfg)
	})
	return v
}

// open returns a device in a cell of its own, so that it is asked for no copies.
func (v venue) open(adjust ...func(*basil.Config)) *basil.Device {
	v.t.Helper()
	n := v.placed.Add(1)
	via := *v.via.Load()
	config := basil.Config{Dir: v.t.TempDir(), Addrs: []string{v.Addrs()[via[int(n)%len(via)]]}, Position: &client.Point{Lat: float64(n) / 10}}
	for _, change := range adjust {
		change(&config)
	}
	d, err := basil.Open(v.ctx, config)
	v.check(err)
	v.t.Cleanup(func() { v.check(d.Close()) })
	return d
}

func asGuest(c *basil.Config) { c.Guest = true }

func randomBytes(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}

func (v venue) put(d *basil.Device, key string, data []byte) basil.Object {
	v.t.Helper()
	o, err := d.Put(v.ctx, key, bytes.NewReader(data), basil.Meta{Description: key})
	v.check(err)
	return o
}

func (v venue) fetch(d *basil.Device, o basil.Object) error {
	r, err := d.Fetch(v.ctx, o)
	if err != nil {
		return err
	}
	defer r.Close()
	sum := sha256.New()
	if _, err = io.Copy(sum, r); err == nil && fmt.Sprintf("%x", sum.Sum(nil)) != string(o.ID) {
		err = fmt.Errorf("object %s came as other bytes", o.ID)
	}
	return err
}

// fetchAll has devices begin at the same instant.
func (v venue) fetchAll(devices []*basil.Device, o basil.Object) (wait func() error) {
	var all errgroup.Group
	begin := make(chan struct{})
	for _, d := range devices {
		all.Go(func() error { <-begin; return v.fetch(d, o) })
	}
	close(begin)
	return all.Wait
}

func (v venue) guests(n int, adjust ...func(*basil.Config)) (guests []*basil.Device) {
	v.t.Helper()
	for range n {
		guests = append(guests, v.open(append(adjust, asGuest)...))
	}
	return guests
}

// crowd has three new guests fetch an object, which makes it popular.
func (v venue) crowd(o basil.Object, adjust ...func(*basil.Config)) {
	v.t.Helper()
	v.check(v.fetchAll(v.guests(3, adjust...), o)())
}

func (v venue) cached(d *basil.Device, o basil.Object) bool {
	now, err := d.Stat(v.ctx, o.ID)
	return err == nil && now.Cached
}

// blockFiles returns those of Basil's blocks, in every server's folder.
func (v venue) blockFiles() []string {
	files, err := filepath.Glob(filepath.Join(v.dir, "*", "blocks", "basil", "*"))
	v.check(err)
	return files
}

// awaitBlocks waits until the folders hold the blocks of objects of these sizes,
// and no server has more in memory.
func (v venue) awaitBlocks(sizes ...int) {
	v.t.Helper()
	want := 0
	for _, size := range sizes {
		want += (size + stock.BlockSize - 1) / stock.BlockSize
	}
	v.eventually(fmt.Sprint(want, " blocks"), func() bool {
		names := make(map[string]bool)
		for _, file := range v.blockFiles() {
			names[filepath.Base(file)] = true
		}
		return len(names) == want && v.blocksInMemory() <= want*len(v.Addrs())
	})
}

func (v venue) blocksInMemory() (blocks int) {
	v.t.Helper()
	answer, err := v.http.Get("http://" + v.Addrs()[0] + "/v1/cache")
	v.check(err)
	defer answer.Body.Close()
	var cache api.Cache
	v.check(json.NewDecoder(answer.Body).Decode(&cache))
	for _, server := range cache.Servers {
		blocks += server.Blocks
	}
	return blocks
}

// whoLogged waits until one of the servers has logged some text, and returns which.
func (v venue) whoLogged(text string) (server int) {
	v.t.Helper()
	v.eventually("a server to log "+text, func() bool {
		for _, server = range *v.via.Load() {
			if v.logs[server].has(text) {
				return true
			}
		}
		return false
	})
	return server
}

// wan is a link to a server, which counts its bytes, and can be held or broken.
type wan struct {
	net.Listener
	to       atomic.Pointer[string] // nil while it is down
	up, down valve                  // to the server, and from it

	mu    sync.Mutex
	conns []net.Conn
}

// valve counts the bytes of one direction, and holds them once they reach a limit.
type valve struct{ passed, limit atomic.Int64 }

func (v *valve) held() bool { return v.limit.Load() > 0 && v.passed.Load() >= v.limit.Load() }

func newWAN(t *testing.T) *wan {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	w := &wan{Listener: listener}
	var carrying sync.WaitGroup
	carrying.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			if far := w.extend(near); far != nil {
				carrying.Go(func() { w.up.carry(far, near) })
				carrying.Go(func() { w.down.carry(near, far) })
			}
		}
	})
	t.Cleanup(func() {
		listener.Close()
		w.lead("")
		carrying.Wait()
	})
	return w
}

func (w *wan) extend(near net.Conn) net.Conn {
	w.mu.Lock()
	defer w.mu.Unlock()
	if to := w.to.Load(); to != nil {
		if far, err := net.Dial("tcp", *to); err == nil {
			w.conns = append(w.conns, near, far)
			return far
		}
	}
	near.Close()
	return nil
}

func (v *valve) carry(to, from net.Conn) {
	defer to.Close()
	for buffer := make([]byte, 32<<10); ; {
		for v.held() {
			time.Sleep(time.Millisecond)
		}
		n, err := from.Read(buffer)
		v.passed.Add(int64(n))
		if _, werr := to.Write(buffer[:n]); err != nil || werr != nil {
			return
		}
	}
}

// lead breaks every connection, and takes new ones to an address, or with "" nowhere.
func (w *wan) lead(addr string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.to.Store(&addr); addr == "" {
		w.to.Store(nil)
	}
	for _, conn := range w.conns {
		conn.Close()
	}
	w.conns = nil
	w.up.limit.Store(0)
	w.down.limit.Store(0)
}

func (w *wan) addr() string { return w.Addr().String() }
