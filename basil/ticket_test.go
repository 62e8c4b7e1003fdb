package basil_test

import (
	"bytes"
	"context"
	"net"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/internal/basil/folder"
	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/transfer"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// uplink connects as the member, without the library.
func (m *member) uplink() *wire.Uplink {
	u := must(wire.Dial(m.v.ctx, m.v.addrs[0], nil, must(folder.Folder(m.config.Dir).Key()), nil, func(net.Addr) (wire.Hello, error) {
		return wire.Hello{Device: wire.DeviceID(m.ID()), Namespace: m.config.Namespace, Guest: true}, nil
	}))
	m.v.Cleanup(u.Close)
	return u
}

// locate asks for a ticket to every holder, and makes nothing popular.
func (m *member) locate(id basil.ID) wire.Reply {
	return must(m.uplink().Call(m.v.ctx, &wire.Request{Fetch: &wire.Fetch{ID: wire.ObjectID(id), Copy: true, Failed: true}}))
}

// downloader returns a download that shows holders the given ticket, and not its own.
func (m *member) downloader(id basil.ID, ticket []byte, relayed bool) func() error {
	located, edge := m.locate(id), m.uplink()
	located.Ticket = ticket
	store := must(shelf.Open(m.v.TempDir(), mib, func(wire.ObjectID) {}))
	m.v.Cleanup(func() { store.Close() })
	c := transfer.NewClient(transfer.ClientConfig{
		Identity: must(transfer.NewIdentity(must(folder.Folder(m.config.Dir).Key()))), Shelf: store, RelayOnly: relayed,
		Locate: func(context.Context, wire.Fetch) (wire.Reply, error) { return located, nil },
		Relay: func(_ context.Context, to wire.DeviceID) (net.Conn, error) {
			stream, err := edge.Open(&wire.Request{Relay: to})
			if err == nil {
				_, err = edge.Next(stream)
			}
			return stream, err
		},
	})
	return func() error { return c.Download(m.v.ctx, wire.Fetch{ID: wire.ObjectID(id)}, located) }
}

func TestDeviceServesOnlyTheBearerOfTheRightTicket(t *testing.T) {
	v := newVenue(t)
	holder, asker, data := v.join(), v.join(asGuest), noise(1000)
	id, abroad := hashOf(data), asker.twin(inNamespace(v.namespace+"-2"))
	for _, m := range []*member{holder, abroad} {
		must(m.Put(v.ctx, "k", bytes.NewReader(data), basil.Meta{}))
	}
	refusals := map[string]func() error{}
	for route, relayed := range map[string]bool{"directly": false, "by relay": true} {
		v.ok(asker.downloader(id, asker.locate(id).Ticket, relayed)())
		for name, ticket := range map[string][]byte{
			"no ticket":           nil,
			"another device's":    v.join(asGuest).locate(id).Ticket,
			"another namespace's": abroad.locate(id).Ticket,
			"another object's":    asker.locate(holder.share("k", 1000).ID).Ticket,
		} {
			refusals[name+", "+route] = background(asker.downloader(id, ticket, relayed))
		}
	}
	for name, wait := range refusals {
		if err := wait(); err == nil || !strings.Contains(err.Error(), "the ticket is not the edge's") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAHashTakenWithAFalseSizeGoesToWhoeverHasTheBytes(t *testing.T) {
	v := newVenue(t)
	squatter, owner, reader := v.join(asGuest), v.join(), v.join(asGuest)
	for _, size := range []int{100, 1000} {
		data := noise(size)
		claim := &wire.Request{Put: &wire.Put{ID: wire.ObjectID(hashOf(data)), Size: 5000, Keys: []string{"false"}}}
		must(squatter.uplink().Call(v.ctx, claim))
		o, err := owner.Put(v.ctx, "true", bytes.NewReader(data), basil.Meta{})
		if err != nil || o.Size != int64(size) || o.Owner != owner.ID() || len(o.Keys) != 1 {
			t.Fatalf("got %+v, %v", o, err)
		}
		v.ok(reader.fetch(o))
		claim.Put.Proof = must(wire.ProveSize(bytes.NewReader(data)))
		if _, err := squatter.uplink().Call(v.ctx, claim); err == nil || !strings.Contains(err.Error(), "was published with") {
			t.Errorf("taking it back: %v", err)
		}
	}
}
