package transfer

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/yamux"
	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil)
	return key
}

func deviceOf(key ed25519.PrivateKey) wire.DeviceID {
	return wire.DeviceOf(key.Public().(ed25519.PublicKey))
}

const size = 5*chunk + 17

// scene is one object, a requester, and the holders that a test gives it. It
// plays the edge itself.
type scene struct {
	*Client
	t       *testing.T
	data    []byte
	id      wire.ObjectID
	edgeKey ed25519.PrivateKey
	grant   wire.Grant
	expiry  time.Time
	holders []wire.Holder
	ports   map[wire.DeviceID]string
	dir     string

	locates, relays int
	tasks           sync.WaitGroup
}

func newScene(t *testing.T) *scene {
	t.Parallel()
	key := newKey()
	s := &scene{t: t, data: make([]byte, size), edgeKey: newKey(), expiry: time.Now().Add(time.Hour), ports: map[wire.DeviceID]string{}, dir: t.TempDir()}
	must(rand.Read(s.data))
	s.id = wire.IDOf(sha256.Sum256(s.data))
	s.grant = wire.Grant{Namespace: "home", Device: deviceOf(key), Object: s.id}
	s.Client = NewClient(ClientConfig{
		Identity: must(NewIdentity(key)), Shelf: s.shelfIn(s.dir), Meter: new(wire.Meter), Locate: s.locate,
		Relay: func(_ context.Context, to wire.DeviceID) (net.Conn, error) {
			s.relays++
			return net.Dial("tcp", s.ports[to])
		},
	})
	s.limits.pause, s.limits.dial = time.Millisecond, time.Minute
	t.Cleanup(s.tasks.Wait)
	return s
}

func (s *scene) shelfIn(dir string) *shelf.Shelf {
	opened := must(shelf.Open(dir, 1<<30, func(wire.ObjectID) {}))
	s.t.Cleanup(func() { opened.Close() })
	return opened
}

func (s *scene) locate(context.Context, wire.Fetch) (wire.Reply, error) {
	s.locates++
	return wire.Reply{Object: &wire.Object{ID: s.id, Size: size}, Holders: s.holders, Ticket: s.grant.Ticket(s.edgeKey, s.expiry)}, nil
}

func (s *scene) listen(key ed25519.PrivateKey) net.Listener {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	s.holders = append(s.holders, wire.Holder{Device: deviceOf(key), Addr: listener.Addr().String()})
	s.ports[deviceOf(key)] = listener.Addr().String()
	return listener
}

// honest adds a real server that holds the object.
func (s *scene) honest(adjust ...func(*limits)) *Server {
	key, l := newKey(), defaultLimits
	for _, change := range adjust {
		change(&l)
	}
	server := newServer(ServerConfig{
		Identity: must(NewIdentity(key)), Shelf: s.shelfIn(s.t.TempDir()), Meter: new(wire.Meter), Logger: slog.New(slog.DiscardHandler),
		Admit: func(peer wire.DeviceID, id wire.ObjectID, ticket []byte) error {
			return wire.Grant{Namespace: "home", Device: peer, Object: id}.Check(s.edgeKey.Public().(ed25519.PublicKey), ticket, time.Now())
		},
	}, l)
	must(server.Shelf.Put(s.t.Context(), bytes.NewReader(s.data), 0)).End(true)
	listener := s.listen(key)
	s.tasks.Go(func() { server.Listen(s.t.Context(), listener) })
	return server
}

// script is a holder that agrees to every request, and then does as it likes.
type script struct {
	mu      sync.Mutex
	offsets []int64
}

func (h *script) asked() []int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.offsets)
}

func (s *scene) scripted(send func(conn net.Conn, rest []byte)) *script {
	key, h := newKey(), new(script)
	listener := s.listen(key)
	context.AfterFunc(s.t.Context(), func() { listener.Close() })
	s.tasks.Go(func() {
		for raw, err := listener.Accept(); err == nil; raw, err = listener.Accept() {
			s.tasks.Go(func() {
				defer raw.Close()
				_, _ = raw.Write([]byte{comeIn})
				conn := tls.Server(raw, must(NewIdentity(key)).config(func(wire.DeviceID) error { return nil }))
				if req, err := wire.Receive[request](conn, nil, maxMessage); err == nil {
					h.mu.Lock()
					h.offsets = append(h.offsets, req.Offset)
					h.mu.Unlock()
					_ = wire.Send(conn, nil, &reply{Size: size})
					send(conn, s.data[req.Offset:])
				}
			})
		}
	})
	return h
}

// gives sends at most n bytes of what is asked for.
func gives(n int) func(net.Conn, []byte) {
	return func(conn net.Conn, rest []byte) { _, _ = conn.Write(rest[:min(n, len(rest))]) }
}

func lies(n int) func(net.Conn, []byte) {
	return func(conn net.Conn, rest []byte) { gives(n)(conn, make([]byte, len(rest))) }
}

func (s *scene) download() error {
	return s.Download(s.t.Context(), wire.Fetch{ID: s.id}, must(s.locate(s.t.Context(), wire.Fetch{ID: s.id})))
}

func (s *scene) expectSuccess() {
	s.t.Helper()
	if err := s.download(); err != nil {
		s.t.Fatal(err)
	}
	file := must(s.Shelf.Read(s.id))
	defer file.Close()
	if !bytes.Equal(must(io.ReadAll(file)), s.data) {
		s.t.Fatal("the bytes differ")
	}
}

func (s *scene) expectFailure(want string) {
	s.t.Helper()
	if err := s.download(); err == nil || !strings.Contains(err.Error(), want) || s.Shelf.Has(s.id) {
		s.t.Fatalf("got %v, want %q", err, want)
	}
}

func (s *scene) expectAsked(h *script, offsets ...int64) {
	s.t.Helper()
	if got := h.asked(); !slices.Equal(got, offsets) {
		s.t.Errorf("a holder was asked for offsets %v, want %v", got, offsets)
	}
}

func TestDirectTransferCostsTwoMessagesAndLittleElse(t *testing.T) {
	s := newScene(t)
	s.honest()
	s.expectSuccess()
	m := s.Meter
	overhead := m.BytesSent.Load() + m.BytesReceived.Load() - size
	if m.MessagesSent.Load() != 1 || m.MessagesReceived.Load() != 1 || overhead < 0 || overhead > 2200 || s.relays != 0 {
		t.Errorf("%d and %d messages, %d bytes of overhead, %d relays", m.MessagesSent.Load(), m.MessagesReceived.Load(), overhead, s.relays)
	}
}

func TestAddressWhereAnotherDeviceAnswersIsShunnedForTheRelay(t *testing.T) {
	s := newScene(t)
	s.honest()
	impostor := s.scripted(gives(size))
	s.holders = []wire.Holder{{Device: s.holders[0].Device, Addr: s.holders[1].Addr}}
	s.expectSuccess()
	s.expectAsked(impostor)

	before := s.Meter.BytesSent.Load()
	s.Shelf.Discard(s.id, s.Shelf.Mark())
	if s.expectSuccess(); s.relays != 2 || s.Meter.BytesSent.Load() != before {
		t.Errorf("%d relays, and %d bytes sent directly the second time", s.relays, s.Meter.BytesSent.Load()-before)
	}
}

func TestResumesAtTheNextHolder(t *testing.T) {
	s := newScene(t)
	first, second, third := s.scripted(gives(1000)), s.scripted(gives(chunk)), s.scripted(gives(size))
	s.expectSuccess()
	s.expectAsked(first, 0)
	s.expectAsked(second, 1000)
	s.expectAsked(third, 1000+chunk)
}

func TestResumesAfterARestart(t *testing.T) {
	s := newScene(t)
	s.scripted(gives(100))
	s.expectFailure("EOF")
	s.Shelf.Close()
	s.Shelf, s.holders = s.shelfIn(s.dir), nil
	next := s.scripted(gives(size))
	s.expectSuccess()
	s.expectAsked(next, 100*maxIdle)
}

func TestKeepsComingBackWhileThereIsProgress(t *testing.T) {
	s := newScene(t)
	s.scripted(gives(chunk))
	if s.expectSuccess(); s.locates != 6 {
		t.Errorf("located %d times", s.locates)
	}
}

func TestLiarIsPassedOverAndNotAskedAgain(t *testing.T) {
	s := newScene(t)
	liar := s.scripted(lies(size))
	s.expectFailure(shelf.ErrDamaged.Error())
	s.expectAsked(liar, 0)
	s.honest()
	s.expectSuccess()
}

func TestHonestHolderIsNotBlamedForAnothersBytes(t *testing.T) {
	s := newScene(t)
	s.scripted(lies(1000))
	honest := s.scripted(gives(size))
	s.expectSuccess()
	s.expectAsked(honest, 1000, 0)
}

func TestLiarWhoFinishesAnothersBytesIsFoundOut(t *testing.T) {
	s := newScene(t)
	s.scripted(gives(2 * chunk))
	liar := s.scripted(lies(size))
	s.expectSuccess()
	s.expectAsked(liar, 2*chunk, 0)
}

func TestDamagedPartialDownloadBlamesNobody(t *testing.T) {
	s := newScene(t)
	draft := must(s.Shelf.Resume(t.Context(), s.id, size))
	must(draft.Write(make([]byte, 500)))
	draft.Close()
	honest := s.scripted(gives(size))
	s.expectSuccess()
	s.expectAsked(honest, 500, 0)
}

func TestReadsNothingPastTheSize(t *testing.T) {
	s := newScene(t)
	s.scripted(func(conn net.Conn, rest []byte) {
		_, _ = io.Copy(conn, io.MultiReader(bytes.NewReader(rest), rand.Reader))
	})
	if s.expectSuccess(); s.Meter.BytesReceived.Load() > size+2*chunk {
		t.Errorf("received %d bytes", s.Meter.BytesReceived.Load())
	}
}

func TestStallingAndDrippingHoldersAreLeft(t *testing.T) {
	s := newScene(t)
	s.limits.stall = 200 * time.Millisecond
	s.scripted(func(conn net.Conn, _ []byte) { _, _ = io.Copy(io.Discard, conn) })
	s.scripted(func(conn net.Conn, rest []byte) {
		for i := range rest {
			if _, err := conn.Write(rest[i : i+1]); err != nil {
				return
			}
			time.Sleep(10 * time.Millisecond)
		}
	})
	s.honest()
	s.expectSuccess()
}

func TestOnlyTheEdgesTicketForThisPeerOpensAnObject(t *testing.T) {
	for name, spoil := range map[string]func(*scene){
		"another device":    func(s *scene) { s.grant.Device = deviceOf(newKey()) },
		"another namespace": func(s *scene) { s.grant.Namespace = "away" },
		"another object":    func(s *scene) { s.grant.Object = wire.IDOf([32]byte{}) },
		"expired":           func(s *scene) { s.expiry = time.Now().Add(-time.Minute) },
		"a borrowed certificate": func(s *scene) {
			s.Identity.certificate.PrivateKey = newKey()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			server := s.honest()
			spoil(s)
			if s.expectFailure("no holder could give"); server.Meter.BytesSent.Load() > chunk || s.locates != maxIdle {
				t.Errorf("the holder sent %d bytes over %d rounds", server.Meter.BytesSent.Load(), s.locates)
			}
		})
	}
}

func TestIdleConnectionsAreBoundedAndHungUpOn(t *testing.T) {
	s := newScene(t)
	s.honest(func(l *limits) { l.connections = 1 })
	s.honest(func(l *limits) { l.handshake = time.Millisecond })
	idle := must(net.Dial("tcp", s.holders[0].Addr))
	defer idle.Close()
	for _, holder := range s.holders {
		conn := must(net.Dial("tcp", holder.Addr))
		_ = conn.SetDeadline(time.Now().Add(5 * time.Second))
		if said, err := io.ReadAll(conn); err != nil || len(said) > 1 {
			t.Errorf("got %q, %v; want to be hung up on", said, err)
		}
		conn.Close()
	}
}

func TestRelayedUploadEndsWhenTheRequesterHangsUp(t *testing.T) {
	s := newScene(t)
	server := s.honest(func(l *limits) { l.stall = time.Hour })
	near, far := net.Pipe()
	requester, holder := must(yamux.Client(near, nil)), must(yamux.Server(far, nil))
	defer requester.Close()
	defer holder.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
	defer cancel()
	s.tasks.Go(func() { server.Relayed(ctx, wire.Stream{Stream: must(holder.AcceptStream())}) })

	// The object is larger than the stream's window, so the holder cannot finish.
	session := must(s.greet(ctx, wire.Stream{Stream: must(requester.OpenStream())}, s.holders[0].Device))
	must(0, s.ask(session, request{ID: s.id, Ticket: s.grant.Ticket(s.edgeKey, s.expiry)}, size))
	session.Close()
	for len(server.uploads) > 0 {
		pause(ctx, time.Millisecond)
	}
	if ctx.Err() != nil {
		t.Error("the upload kept its place")
	}
}

func TestHolderReportsWhatItLacks(t *testing.T) {
	s := newScene(t)
	var lacked atomic.Value
	server := s.honest()
	server.Lacking = func(id wire.ObjectID) { lacked.Store(id) }
	server.Shelf.Discard(s.id, server.Shelf.Mark())
	if s.expectFailure("does not hold"); lacked.Load() != s.id {
		t.Errorf("it reported %v", lacked.Load())
	}
}

func TestOffsetOutsideTheObjectIsRefused(t *testing.T) {
	s := newScene(t)
	s.honest()
	for _, offset := range []int64{-1, size + 1} {
		session := must(s.connect(t.Context(), s.holders[0], false))
		err := s.ask(session, request{ID: s.id, Offset: offset, Ticket: s.grant.Ticket(s.edgeKey, s.expiry)}, size)
		if session.Close(); err == nil || !strings.Contains(err.Error(), "outside") {
			t.Errorf("offset %d got %v", offset, err)
		}
	}
}

func TestQuotaIsCheckedBeforeAnyByteMoves(t *testing.T) {
	s := newScene(t)
	holder := s.scripted(gives(size))
	err := s.Download(t.Context(), wire.Fetch{ID: s.id}, wire.Reply{Object: &wire.Object{Size: 1 << 40}, Holders: s.holders})
	if s.expectAsked(holder); !errors.Is(err, shelf.ErrFull) {
		t.Errorf("got %v", err)
	}
}
