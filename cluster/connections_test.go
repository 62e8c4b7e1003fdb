package cluster

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/parterre-kv/parterre/internal/secret"
)

// porch is a server behind connections. It lets in /in and /stay, which lasts.
type porch struct {
	*testing.T
	all *connections
}

func newPorch(t *testing.T, limits connectionLimits) porch {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := porch{t, newConnections(l, limits, nil)}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == "/out", r.Method == http.MethodOptions:
			w.WriteHeader(http.StatusUnauthorized)
		case p.all.seat(r) != nil:
			w.WriteHeader(http.StatusTooManyRequests)
		case r.URL.Path == "/charged":
			freeHeader(r)
			fallthrough
		case r.URL.Path == "/stay":
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		}
	})}
	p.all.attach(server)
	go func() { _ = server.Serve(p.all) }()
	t.Cleanup(func() { server.Close() })
	return p
}

func (p porch) dial(text string) net.Conn {
	conn, err := net.Dial("tcp", p.all.Addr().String())
	if err != nil {
		p.Fatal(err)
	}
	p.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(30 * time.Second))
	_, _ = io.WriteString(conn, text)
	return conn
}

func get(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: h\r\n\r\n" }

// ask sends text, and wants a status, or for 0 the end of the connection.
func (p porch) ask(conn net.Conn, text string, want int) net.Conn {
	p.Helper()
	_, _ = io.WriteString(conn, text)
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil) //nolint:bodyclose // closing would wait for its end
	if os.IsTimeout(err) || err != nil && want != 0 || err == nil && reply.StatusCode != want {
		p.Fatalf("%.20q: got %v, %v; want %d", text, reply, err, want)
	}
	return conn
}

func (p porch) await(holds func() bool) {
	p.Helper()
	for poll, late := time.Tick(time.Millisecond), time.After(30*time.Second); ; {
		p.all.mu.Lock()
		done := holds()
		if p.all.mu.Unlock(); done {
			return
		}
		select {
		case <-poll:
		case <-late:
			p.Fatal("the state never came")
		}
	}
}

func TestStrangersDisplaceOnlyEachOther(t *testing.T) {
	p := newPorch(t, connectionLimits{strangers: 2, seated: 2, grace: 200 * time.Millisecond})
	known := p.ask(p.dial(""), get("/in"), http.StatusOK)
	refused, silent := p.ask(p.dial(""), get("/out"), http.StatusUnauthorized), p.dial("")
	p.dial("GET /in")
	p.ask(p.dial(""), get("/in"), http.StatusOK)
	p.ask(refused, "", 0)
	p.ask(silent, "", 0)
	p.ask(known, get("/in"), http.StatusOK)
}

func TestAnIdleConnectionGivesUpItsSeat(t *testing.T) {
	p := newPorch(t, connectionLimits{strangers: 9, seated: 2})
	busy, idle := p.ask(p.dial(""), get("/stay"), http.StatusOK), p.ask(p.dial(""), get("/in"), http.StatusOK)
	p.await(func() bool { return p.all.idle.Len() == 1 })
	p.ask(p.dial(""), get("/stay"), http.StatusOK)
	p.ask(idle, "", 0)
	late := p.ask(p.dial(""), get("/in"), http.StatusTooManyRequests)
	busy.Close()
	p.await(func() bool { return p.all.seated == 1 })
	p.ask(late, get("/in"), http.StatusOK)
}

func TestLongHeadersTakeTurns(t *testing.T) {
	p := newPorch(t, connectionLimits{strangers: 9, seated: 9, longHeaders: 1})
	long := "/in?" + strings.Repeat("x", 2*shortHeader)
	stalled := p.dial("GET " + long)
	p.await(func() bool { return len(p.all.longHeaders) == 1 })
	waiting := p.dial(get(long))
	p.ask(p.dial(""), get("/in"), http.StatusOK)
	_ = waiting.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	if _, err := waiting.Read(make([]byte, 1)); !os.IsTimeout(err) {
		t.Fatalf("a second long header did not wait: %v", err)
	}
	_ = waiting.SetReadDeadline(time.Now().Add(30 * time.Second))
	stalled.Close()
	p.ask(waiting, "", http.StatusOK)
	p.ask(p.dial(""), get(long), http.StatusOK)
	p.ask(p.dial(""), "GET /in HTTP/1.1\r\nHost: h\r\n"+strings.Repeat("a:\r\n", longestHeader/headerLine)+"\r\n", 0)
}

func TestALongHeaderKeepsItsPlaceUntilItIsCharged(t *testing.T) {
	p := newPorch(t, connectionLimits{strangers: 9, seated: 9, longHeaders: 2})
	long := "?" + strings.Repeat("x", 2*shortHeader)
	kept := p.ask(p.dial(""), get("/stay"+long), http.StatusOK)
	p.ask(p.dial(""), get("/charged"+long), http.StatusOK)
	if places := len(p.all.longHeaders); places != 1 {
		t.Errorf("%d places are taken", places)
	}
	kept.Close()
	p.ask(p.dial(""), "OPTIONS * HTTP/1.1\r\nHost: h\r\nX: "+long+"\r\n\r\n", http.StatusUnauthorized)
	p.await(func() bool { return len(p.all.longHeaders) == 0 })
}

func TestLastingRequestsHoldNoPlaceForLongHeaders(t *testing.T) {
	server, err := Start(Config{
		Dir: t.TempDir(), Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0", connectionLimits: connectionLimits{strangers: 9, seated: 9, longHeaders: 1},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	ask := func(request, headers string, want int) {
		t.Helper()
		conn, err := net.Dial("tcp", server.Addr())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		porch{T: t}.ask(conn, request+" HTTP/1.1\r\nHost: localhost\r\n"+headers+"\r\n", want)
	}
	const upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
	// Blanks make a header long as it is read, and are not kept.
	long, padded := "X: "+strings.Repeat("x", 2*shortHeader)+"\r\n", "X: "+strings.Repeat(" ", 2*shortHeader)+"x\r\n"
	ask("PUT /v1/collections/c?timeout=1m", "", http.StatusOK)
	ask("GET /v1/collections/c/watch", long, http.StatusOK)
	ask("GET /v1/basil", upgrade+padded, http.StatusSwitchingProtocols)
	ask("GET /v1/basil", upgrade+long, http.StatusRequestEntityTooLarge)
}

type countedWrites struct {
	net.Conn
	writes atomic.Int32
}

func (c *countedWrites) Write(b []byte) (int, error) {
	c.writes.Add(1)
	return c.Conn.Write(b)
}

func TestAnExpectedReplyLeavesInOneWrite(t *testing.T) {
	near, far := net.Pipe()
	defer far.Close()
	_ = far.SetDeadline(time.Now().Add(30 * time.Second))
	counted := &countedWrites{Conn: near}
	all := newConnections(&oneGuest{conn: counted, closed: make(chan struct{})}, standardConnections(1024), nil)
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, _ := strconv.Atoi(r.URL.Path[1:])
		w.Header().Set("Content-Length", r.URL.Path[1:])
		expectBody(r, size)
		_, _ = w.Write([]byte(digitsOf(size)))
	})}
	all.attach(server)
	go func() { _ = server.Serve(all) }()
	defer server.Close()

	replies := bufio.NewReader(far)
	for _, size := range []int{0, leastJoined, 5000, 9000, mostJoined, mostJoined + 1, 10} {
		for _, method := range []string{http.MethodHead, http.MethodGet} {
			fmt.Fprintf(far, "%s /%d HTTP/1.1\r\nHost: h\r\n\r\n", method, size)
			reply, err := http.ReadResponse(replies, &http.Request{Method: method})
			if err != nil {
				t.Fatalf("%s of %d bytes: %v", method, size, err)
			}
			body, _ := io.ReadAll(reply.Body)
			reply.Body.Close()
			if method == http.MethodGet && string(body) != digitsOf(size) {
				t.Fatalf("%d bytes came back as %d others", size, len(body))
			}
			if writes := counted.writes.Swap(0); writes != 1 && size != leastJoined && size <= mostJoined {
				t.Errorf("%s of %d bytes took %d writes", method, size, writes)
			}
		}
	}
}

func digitsOf(size int) string { return strings.Repeat("0123456", size)[:size] }

// oneGuest is a listener that has one connection.
type oneGuest struct {
	net.Listener
	conn   net.Conn
	closed chan struct{}
}

func (l *oneGuest) Accept() (net.Conn, error) {
	if conn := l.conn; conn != nil {
		l.conn = nil
		return conn, nil
	}
	<-l.closed
	return nil, net.ErrClosed
}

func (l *oneGuest) Close() error {
	close(l.closed)
	return nil
}

func TestACertificateMayBeRenewedInPlace(t *testing.T) {
	file := filepath.Join(t.TempDir(), "pair.pem")
	write := func(host string) {
		c, _ := secret.New().ServerTLS([]string{host}, nil).GetCertificate(&tls.ClientHelloInfo{})
		key, _ := x509.MarshalPKCS8PrivateKey(c.PrivateKey)
		text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Certificate[0]}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
		if err := os.WriteFile(file, text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	synctest.Test(t, func(t *testing.T) {
		write("old")
		current, err := keepLoaded(file, file, slog.New(slog.DiscardHandler))
		if err != nil {
			t.Fatal(err)
		}
		for _, change := range []func(){func() { write("new") }, func() { os.Remove(file) }} {
			change()
			time.Sleep(reloadEvery) // of the bubble's clock
			if got := current().Leaf.DNSNames[0]; got != "new" {
				t.Errorf("the certificate is for %s", got)
			}
		}
	})
}
