package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// portBench is a set of ports on loopback that find each other by id.
type portBench struct {
	t     *testing.T
	addrs sync.Map
}

func newPortBench(t *testing.T) *portBench {
	before := goleak.IgnoreCurrent()
	t.Cleanup(func() { goleak.VerifyNone(t, before) })
	return &portBench{t: t}
}

func (b *portBench) socket() net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(func() { l.Close() })
	return l
}

func (b *portBench) port(id string) *Port { return b.limitedPort(id, time.Minute, portMaxHandshakes) }

func (b *portBench) limitedPort(id string, timeout time.Duration, handshakes int) *Port {
	l := b.socket()
	b.addrs.Store(id, l.Addr().String())
	p := PortConfig{}.newPort(l, id, b.resolve, timeout, handshakes)
	b.t.Cleanup(func() { p.Close() })
	return p
}

func (b *portBench) resolve(id string) (string, bool) {
	addr, ok := b.addrs.Load(id)
	text, _ := addr.(string)
	return text, ok
}

func (b *portBench) listen(p *Port, service string) net.Listener {
	b.t.Helper()
	l, err := p.Listen(service)
	if err != nil {
		b.t.Fatal(err)
	}
	return l
}

func (b *portBench) connect(from *Port, id, service string, l net.Listener) (dialled, accepted net.Conn) {
	b.t.Helper()
	dialled, err := from.Dial(b.t.Context(), id, service)
	if err == nil {
		accepted, err = l.Accept()
	}
	if err != nil {
		b.t.Fatal(err)
	}
	return dialled, accepted
}

// raw sends bytes to a port with no handshake of its own.
func (b *portBench) raw(p *Port, data string) net.Conn {
	b.t.Helper()
	conn, err := net.Dial("tcp", p.listener.Addr().String())
	if err == nil {
		b.t.Cleanup(func() { conn.Close() })
		_, err = io.WriteString(conn, data)
	}
	if err != nil {
		b.t.Fatal(err)
	}
	return conn
}

func (b *portBench) wantText(from io.Reader, want string) {
	b.t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(from, got); err != nil || string(got) != want {
		b.t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func (b *portBench) wantCarries(from, to net.Conn, text string) {
	b.t.Helper()
	if _, err := io.WriteString(from, text); err != nil {
		b.t.Fatal(err)
	}
	b.wantText(to, text)
}

func (b *portBench) wantClosed(conn net.Conn) {
	b.t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(20 * time.Second)) // fails if conn is closed at this end
	n, err := conn.Read(make([]byte, 1))
	if timeout, ok := errors.AsType[net.Error](err); n > 0 || ok && timeout.Timeout() {
		b.t.Fatalf("read %d bytes, %v; want a closed connection", n, err)
	}
}

func TestPortRoutesByService(t *testing.T) {
	b := newPortBench(t)
	client, server := b.port("a"), b.port("b")
	one, two := b.listen(server, "one"), b.listen(server, "two")

	toTwo, err := client.DialAddr(t.Context(), two.Addr().String(), "two")
	if err != nil {
		t.Fatal(err)
	}
	toOne, atOne := b.connect(client, "b", "one", one)
	atTwo, err := two.Accept()
	if err != nil {
		t.Fatal(err)
	}
	b.wantCarries(toOne, atOne, "first")
	b.wantCarries(atTwo, toTwo, "second")
}

func TestPortLeavesBytesAfterTheHandshakeToTheService(t *testing.T) {
	b := newPortBench(t)
	server := b.port("b")
	l := b.listen(server, "s")
	b.wantText(b.raw(server, "\x89PTR\x01\x01b\x01spayload"), "\x89PTR\x00")
	conn, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	b.wantText(conn, "payload")
}

func TestPortTellsADiallerWhyNot(t *testing.T) {
	b := newPortBench(t)
	client, server := b.port("a"), b.port("b")
	b.listen(server, "s")
	b.addrs.Store("moved", server.listener.Addr().String())

	for _, c := range []struct{ id, service, want string }{
		{"moved", "s", `this is server "b", not "moved"`},
		{"b", "other", `service "other" is not running`},
		{"stranger", "s", `no address is known for server "stranger"`},
		{"", "s", "server id takes 1 to 255 bytes"},
		{"b", strings.Repeat("s", 256), "service name takes 1 to 255 bytes"},
	} {
		if _, err := client.Dial(t.Context(), c.id, c.service); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("Dial(%q, %.9q) = %v; want %q", c.id, c.service, err, c.want)
		}
	}

	const why = "this server speaks peer protocol 1, not 2"
	b.wantText(b.raw(server, "\x89PTR\x02a hello of another shape"), fmt.Sprintf("\x89PTR%c%s", len(why), why))
	b.wantClosed(b.raw(server, "GET / HTTP/1.1\r\n\r\n"))
}

func TestPortDialDistrustsTheAnswer(t *testing.T) {
	for answer, want := range map[string]string{
		"HTTP/1.1 400 Bad Request\r\n": "not a Parterre peer port",
		"\x89PTR\x06\x1b[2Jno":         "refused: \uFFFD[2Jno",
	} {
		b := newPortBench(t)
		other := b.socket()
		go func() {
			if conn, err := other.Accept(); err == nil {
				defer conn.Close()
				_, _ = io.WriteString(conn, answer)
				_, _ = io.Copy(io.Discard, conn)
			}
		}()
		if _, err := b.port("a").DialAddr(t.Context(), other.Addr().String(), "s"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("after the answer %q, got %v; want %q", answer, err, want)
		}
	}
}

func TestPortDialGivesUpOnASilentPeer(t *testing.T) {
	for _, c := range []struct {
		name      string
		timeout   time.Duration
		interrupt func(*Port, context.CancelFunc)
		want      error
	}{
		{"at its deadline", 20 * time.Millisecond, nil, context.DeadlineExceeded},
		{"when cancelled", time.Hour, func(_ *Port, cancel context.CancelFunc) { cancel() }, context.Canceled},
		{"when the port closes", time.Hour, func(p *Port, _ context.CancelFunc) { p.Close() }, net.ErrClosed},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := newPortBench(t)
			client, silent := b.limitedPort("a", c.timeout, 1), b.socket()
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			result := make(chan error)
			go func() {
				_, err := client.DialAddr(ctx, silent.Addr().String(), "s")
				result <- err
			}()
			if c.interrupt != nil {
				conn, err := silent.Accept()
				if err != nil {
					t.Fatal(err)
				}
				defer conn.Close()
				b.wantText(conn, portMagic)
				c.interrupt(client, cancel)
			}
			err := <-result
			if timeout, ok := errors.AsType[net.Error](err); !errors.Is(err, c.want) && (c.interrupt != nil || !ok || !timeout.Timeout()) {
				t.Fatalf("got %v; want %v", err, c.want)
			}
		})
	}
}

func TestPortBoundsHandshakesInNumberAndTime(t *testing.T) {
	const timeout = 200 * time.Millisecond
	b := newPortBench(t)
	server := b.limitedPort("b", timeout, 1)

	began := time.Now()
	first, second := b.raw(server, "\x89P"), b.raw(server, "")
	b.wantClosed(first)
	b.wantClosed(second)
	if took := time.Since(began); took < timeout+timeout/5 {
		t.Errorf("two stalled handshakes ended within %v, so they ran at once", took)
	}
}

func TestPortConnectionsOutliveTheHandshakeDeadline(t *testing.T) {
	b := newPortBench(t)
	server := b.limitedPort("b", time.Second, 2)
	dialled, accepted := b.connect(server, "b", "s", b.listen(server, "s"))
	b.wantClosed(b.raw(server, "")) // a later handshake has timed out
	b.wantCarries(dialled, accepted, "still here")
}

func TestPortRefusesPastAServicesBacklog(t *testing.T) {
	b := newPortBench(t)
	client, server := b.port("a"), b.limitedPort("b", time.Minute, 1)
	slow := &portListener{port: server, service: "slow", backlog: make(chan net.Conn, 1)}
	server.mu.Lock()
	server.services["slow"] = slow
	server.mu.Unlock()

	waiting, err := client.Dial(t.Context(), "b", "slow")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := client.Dial(t.Context(), "b", "slow"); err == nil || !strings.Contains(err.Error(), "not keeping up") {
		t.Fatalf("past the backlog, got %v", err)
	}
	b.connect(client, "b", "other", b.listen(server, "other"))
	slow.Close()
	b.wantClosed(waiting)
}

func TestPortListenerCloseFreesOnlyItsName(t *testing.T) {
	b := newPortBench(t)
	client, server := b.port("a"), b.port("b")
	first := b.listen(server, "s")
	if _, err := server.Listen("s"); err == nil {
		t.Fatal("one service listened twice")
	}
	dialled, accepted := b.connect(client, "b", "s", first)

	go first.Close()
	if _, err := first.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Fatalf("Accept = %v; want net.ErrClosed", err)
	}
	b.wantCarries(dialled, accepted, "still open")

	second := b.listen(server, "s")
	first.Close() // must not take the name from its successor
	b.connect(client, "b", "s", second)
}

func TestPortCloseEndsEverything(t *testing.T) {
	b := newPortBench(t)
	other, p := b.port("a"), b.port("b")
	l := b.listen(p, "s")
	midHandshake := b.raw(p, "\x89PTR")
	inbound, _ := b.connect(other, "b", "s", l)
	_, outbound := b.connect(p, "a", "s", b.listen(other, "s"))

	if err := errors.Join(p.Close(), p.Close(), l.Close()); err != nil {
		t.Fatal(err)
	}
	for _, conn := range []net.Conn{midHandshake, inbound, outbound} {
		b.wantClosed(conn)
	}
	_, acceptErr := l.Accept()
	_, listenErr := p.Listen("t")
	_, dialErr := p.Dial(t.Context(), "a", "s")
	for _, err := range []error{acceptErr, listenErr, dialErr} {
		if !errors.Is(err, net.ErrClosed) {
			t.Errorf("after Close, got %v; want net.ErrClosed", err)
		}
	}
}

func TestPortForgetsClosedConnections(t *testing.T) {
	b := newPortBench(t)
	p := b.port("a")
	dialled, accepted := b.connect(p, "a", "s", b.listen(p, "s"))
	dialled.Close()
	accepted.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.conns) != 0 {
		t.Errorf("the port still tracks %d connections", len(p.conns))
	}
}
