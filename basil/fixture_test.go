package basil_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/local"
)

// venue is a namespace that one test has to itself.
type venue struct {
	*testing.T
	ctx       context.Context
	namespace string
	addrs     []string
	devices   int
}

func newVenue(t *testing.T) *venue {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return &venue{T: t, ctx: ctx, namespace: strings.ToLower(rand.Text()), addrs: sharedAddrs()}
}

// ownCluster moves the venue to a cluster that the test may harm.
func (v *venue) ownCluster(servers int) *local.Cluster {
	cluster := must(local.Start(v.ctx, local.Config{Servers: servers, Dir: v.TempDir()}))
	v.Cleanup(func() { cluster.Close() })
	v.addrs = cluster.Addrs()
	return cluster
}

// member is a device, and the means to open it again.
type member struct {
	*basil.Device
	v      *venue
	config basil.Config
}

type option = func(*basil.Config)

func asGuest(c *basil.Config)   { c.Guest = true }
func relayOnly(c *basil.Config) { c.RelayOnly = true }

// together puts devices in one cell, so that they keep copies for each other.
func together(c *basil.Config) { c.Position = nil }

func quota(bytes int64) option     { return func(c *basil.Config) { c.Quota = bytes } }
func inDir(dir string) option      { return func(c *basil.Config) { c.Dir = dir } }
func through(addr string) option   { return func(c *basil.Config) { c.Addrs = []string{addr} } }
func inNamespace(ns string) option { return func(c *basil.Config) { c.Namespace = ns } }

// join opens a new device, a degree north of the last, in a cell of its own.
func (v *venue) join(options ...option) *member {
	v.Helper()
	v.devices++
	config := basil.Config{Dir: v.TempDir(), Namespace: v.namespace, Addrs: v.addrs, Position: &client.Point{Lat: float64(v.devices)}}
	return (&member{v: v, config: config}).twin(options...)
}

// twin opens another device on the same folder.
func (m *member) twin(options ...option) *member {
	m.v.Helper()
	config := m.config
	for _, option := range options {
		option(&config)
	}
	d, err := basil.Open(m.v.ctx, config)
	m.v.ok(err)
	m.v.Cleanup(func() { m.v.ok(d.Close()) })
	return &member{d, m.v, config}
}

func (m *member) restart(options ...option) *member {
	m.v.Helper()
	m.v.ok(m.Close())
	return m.twin(options...)
}

// say puts a small object whose bytes and description are the same text.
func (m *member) say(key, text string) basil.Object {
	m.v.Helper()
	o, err := m.Put(m.v.ctx, key, strings.NewReader(text), basil.Meta{Description: text})
	m.v.ok(err)
	return o
}

func noise(size int) []byte {
	data := make([]byte, size)
	must(rand.Read(data))
	return data
}

func hashOf(data []byte) basil.ID {
	sum := sha256.Sum256(data)
	return basil.ID(hex.EncodeToString(sum[:]))
}

// share puts an object of random bytes.
func (m *member) share(key string, size int) basil.Object {
	m.v.Helper()
	o, err := m.Put(m.v.ctx, key, bytes.NewReader(noise(size)), basil.Meta{})
	m.v.ok(err)
	return o
}

// fetch reads an object, and checks it against its id.
func (m *member) fetch(o basil.Object) error {
	r, err := m.Fetch(m.v.ctx, o)
	if err != nil {
		return err
	}
	defer r.Close()
	if data, err := io.ReadAll(r); err != nil || hashOf(data) != o.ID {
		return errors.Join(err, errors.New("fetched the wrong bytes"))
	}
	return nil
}

// file returns the path of an object in the device's store, or "".
func (m *member) file(id basil.ID) string {
	return strings.Join(must(filepath.Glob(filepath.Join(m.config.Dir, "namespaces", m.config.Namespace, "objects", string(id)+".*"))), " ")
}

func (m *member) awaitState(id basil.ID, want string) {
	m.v.Helper()
	m.v.eventually("an object is stored as "+want, func() bool { return strings.TrimPrefix(filepath.Ext(m.file(id)), ".") == want })
}

func (m *member) damage(o basil.Object) { m.v.ok(os.WriteFile(m.file(o.ID), make([]byte, o.Size), 0)) }

// awaitHolders waits until the device is told of exactly these holders, in order.
func (m *member) awaitHolders(id basil.ID, holders ...*member) {
	m.v.Helper()
	var want []string
	for _, holder := range holders {
		want = append(want, holder.ID())
	}
	m.v.eventually("the holders are as expected", func() bool { return slices.Equal(must(m.Holders(m.v.ctx, id)), want) })
}

func (m *member) expectKeys(want ...string) {
	m.v.Helper()
	if got, err := m.ListKeys(m.v.ctx, ""); err != nil || !slices.Equal(got, want) {
		m.v.Errorf("the keys are %q, %v; want %q", got, err, want)
	}
}

func (v *venue) ok(err error) {
	v.Helper()
	if err != nil {
		v.Fatal(err)
	}
}

// fails expects an error of just one kind, that mentions something.
func (v *venue) fails(err, kind error, mention string) {
	v.Helper()
	for _, other := range []error{basil.ErrNotFound, basil.ErrForbidden, basil.ErrInvalid, basil.ErrQuota, basil.ErrUnavailable, basil.ErrClosed} {
		if errors.Is(err, other) && !errors.Is(other, kind) {
			v.Errorf("%v is also %v", err, other)
		}
	}
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), mention) {
		v.Errorf("got %v, want %v with %q", err, kind, mention)
	}
}

func (v *venue) eventually(what string, holds func() bool) {
	v.Helper()
	for !holds() {
		select {
		case <-v.ctx.Done():
			v.Fatalf("gave up waiting until %s", what)
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func errOf[T any](_ T, err error) error { return err }

// drain returns the descriptions in a sequence, stopping after most unless that is 0.
func drain(objects iter.Seq2[basil.Object, error], most int) (texts []string, err error) {
	for o, err := range objects {
		if err != nil {
			return texts, err
		}
		if texts = append(texts, o.Description); len(texts) == most {
			break
		}
	}
	return texts, nil
}

// gives expects a sequence to have just these words as descriptions.
func (v *venue) gives(objects iter.Seq2[basil.Object, error], want string) {
	v.Helper()
	if got, err := drain(objects, 0); err != nil || strings.Join(got, " ") != want {
		v.Errorf("got %q, %v; want %q", got, err, want)
	}
}
