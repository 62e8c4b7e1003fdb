package edge_test

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/local"
)

const patience = time.Minute

// servers are those of one cluster of two groups, on which each test has a namespace.
var servers []string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "edge")
	if err != nil {
		log.Fatal(err)
	}
	c, err := local.Start(context.Background(), local.Config{Servers: 6, Dir: dir})
	if err != nil {
		log.Fatal(err)
	}
	servers = c.Addrs()
	code := m.Run()
	if err := errors.Join(c.Close(), os.RemoveAll(dir), goleak.Find()); err != nil {
		log.Fatal(err)
	}
	os.Exit(code)
}

// venue is a fresh namespace. Its devices connect to the servers in turn.
type venue struct {
	t    *testing.T
	name string
	next int
}

func newVenue(t *testing.T) *venue {
	t.Parallel()
	return &venue{t: t, name: strings.ToLower(rand.Text())}
}

// device speaks the protocol itself, so a test sees just what the edge does, and
// may ask what package basil never would. It has no bytes, and only says that it
// keeps copies. To a relay it echoes.
type device struct {
	*wire.Uplink
	t  *testing.T
	id wire.DeviceID

	mu       sync.Mutex
	answer   wire.Kept
	has      wire.ObjectID // which it owns up to when asked
	asked    []wire.ObjectID
	reviewed []wire.ObjectID
}

func newKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil)
	return key
}

func idOf(key ed25519.PrivateKey) wire.DeviceID {
	return wire.DeviceOf(key.Public().(ed25519.PublicKey))
}

func (v *venue) dial(key ed25519.PrivateKey, hello wire.Hello) (*wire.Uplink, error) {
	v.next++
	return wire.Dial(v.t.Context(), servers[v.next%len(servers)], nil, key, nil, func(net.Addr) (wire.Hello, error) { return hello, nil })
}

func (v *venue) join(hello wire.Hello) *device { return v.joinAs(newKey(), hello, wire.Kept{}) }
func (v *venue) guest() *device                { return v.join(wire.Hello{Guest: true}) }

func (v *venue) joinAs(key ed25519.PrivateKey, hello wire.Hello, answer wire.Kept) *device {
	v.t.Helper()
	hello.Device, hello.Namespace = idOf(key), v.name
	line, err := v.dial(key, hello)
	if err != nil {
		v.t.Fatal(err)
	}
	v.t.Cleanup(line.Close)
	d := &device{Uplink: line, t: v.t, id: hello.Device, answer: answer}
	go func() {
		for stream, err := line.Accept(); err == nil; stream, err = line.Accept() {
			go d.obey(stream)
		}
	}()
	return d
}

func (d *device) obey(stream wire.Stream) {
	defer stream.Close()
	order, err := wire.Receive[wire.Order](stream, nil, wire.MaxReply)
	if err != nil {
		return
	}
	if order.Serve {
		_, _ = io.Copy(stream, stream)
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if order.Keep == nil {
		if d.reviewed = append(d.reviewed, order.Review); order.Review == d.has {
			_, _ = d.Call(context.Background(), &wire.Request{Hold: []wire.ObjectID{d.has}})
		}
		return
	}
	d.asked = append(d.asked, order.Keep.ID)
	if d.answer != silence {
		_ = wire.Send(stream, nil, &d.answer)
		return
	}
	d.mu.Unlock()
	defer d.mu.Lock()
	_, _ = io.Copy(io.Discard, stream)
}

// silence is the answer of a device that never gives one.
var silence = wire.Kept{Failure: "silence"}

func (d *device) timesAsked() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.asked)
}

func (d *device) wasToldToReview(id wire.ObjectID) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Contains(d.reviewed, id)
}

func (d *device) ok(req wire.Request) wire.Reply {
	d.t.Helper()
	reply, err := d.Call(d.t.Context(), &req)
	if err != nil {
		d.t.Fatal(err)
	}
	return reply
}

func (d *device) refused(req wire.Request, code api.Code, mention string) {
	d.t.Helper()
	_, err := d.Call(d.t.Context(), &req)
	wantProblem(d.t, err, code, mention)
}

func wantProblem(t *testing.T, err error, code api.Code, mention string) {
	t.Helper()
	if p, ok := errors.AsType[*api.Problem](err); !ok || p.Code != code || !strings.Contains(p.Detail, mention) {
		t.Errorf("got %#v, want %s with %q", err, code, mention)
	}
}

// small is the put of an inline object, and large that of one that needs holders.
func small(text string, keys ...string) *wire.Put {
	return &wire.Put{ID: wire.IDOf(sha256.Sum256([]byte(text))), Size: int64(len(text)), Inline: []byte(text), Keys: keys}
}

func large(name string, keys ...string) *wire.Put {
	put := small(name, keys...)
	put.Size, put.Inline = 1<<20, nil
	return put
}

func (d *device) put(put *wire.Put) wire.ObjectID {
	d.t.Helper()
	return d.ok(wire.Request{Put: put}).Object.ID
}

// putMany publishes objects side by side.
func (d *device) putMany(n int, put func(i int) *wire.Put) {
	var running sync.WaitGroup
	for worker := range wire.MaxCalls {
		running.Go(func() {
			for i := worker; i < n; i += wire.MaxCalls {
				if _, err := d.Call(d.t.Context(), &wire.Request{Put: put(i)}); err != nil {
					d.t.Error(err)
				}
			}
		})
	}
	running.Wait()
}

func (d *device) wantKeys(want ...string) {
	d.t.Helper()
	if got := d.ok(wire.Request{Keys: &wire.Keys{}}).Keys; !slices.Equal(got, want) {
		d.t.Errorf("the keys are %q, want %q", got, want)
	}
}

func under(key string) wire.Filter {
	return wire.Filter{Text: fmt.Sprintf("A_CONTAINS(keys, ('%s'))", key)}
}

func texts(objects []wire.Object) (all []string) {
	for _, o := range objects {
		all = append(all, string(o.Inline))
	}
	return all
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}
