package node

import (
	"context"
	"log/slog"
	"net"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/rpc"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/raftgroup"
)

// Package cluster tests whole nodes. These tests put one part of a node in a
// position that a real cluster reaches only by luck.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = time.Minute // how long a test waits for something that must happen

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for poll, ctx := time.Tick(time.Millisecond), patient(t); !holds(); <-poll {
		if ctx.Err() != nil {
			t.Fatalf("never saw %s", what)
		}
	}
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return listener
}

// peer stands in for another server.
type peer func(context.Context, *request) *response

// before returns a node whose region 0 is held by the peers, named a, b and so on.
func before(t *testing.T, peers ...peer) *Node {
	n, addrs := &Node{}, make(map[string]string)
	n.peers.dial = func(ctx context.Context, id string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", addrs[id])
	}
	t.Cleanup(n.peers.close)
	var cards []seating.Card
	for i, serve := range peers {
		name, listener := string(rune('a'+i)), listen(t)
		cards, addrs[name] = append(cards, seating.Card{ID: name, Name: name}), listener.Addr().String()
		server := rpc.Serve(listener, func(ctx context.Context, data []byte) []byte {
			req, err := pack.Unmarshal[request](messageFormat, data)
			if err != nil {
				t.Error(err)
			}
			return pack.Marshal(messageFormat, serve(ctx, &req))
		})
		t.Cleanup(func() { server.Close() })
	}
	n.install(meta.New(seating.Form(cards)))
	return n
}

const loneID = "lone"

// alone returns the replica of a group of one, once it leads.
func alone[M machine[C, O], C, O any](t *testing.T, decode func([]byte) (C, error), empty func() M) *replica[M, C, O] {
	t.Helper()
	port := raftgroup.NewPort(listen(t), loneID, func(string) (string, bool) { return "", false })
	t.Cleanup(func() { port.Close() })
	cfg := raftgroup.Config{Name: "group", Dir: t.TempDir() + "/group", ID: loneID, Port: port, Logger: slog.New(slog.DiscardHandler)}
	if err := raftgroup.Create(cfg.Dir, []raftgroup.Member{{ID: loneID, Voter: true}}); err != nil {
		t.Fatal(err)
	}
	r, err := openReplica[M, C, O](cfg, decode, empty, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.group.Close() })
	eventually(t, "a leader", func() bool { return r.leader() == loneID })
	return r
}
