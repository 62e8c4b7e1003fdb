package raftgroup

import (
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/secret"
)

// portLog hands over a port's log line by line.
type portLog chan string

func (l portLog) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func (b *portBench) securePort(id string, s *secret.Secret) (*Port, portLog) {
	l, log := b.socket(), make(portLog, 100)
	b.addrs.Store(id, l.Addr().String())
	config := PortConfig{Logger: slog.New(slog.NewTextHandler(log, nil))}
	if s != nil {
		config.TLS = s.PeerTLS()
	}
	p := config.NewPort(l, id, b.resolve)
	b.t.Cleanup(func() { p.Close() })
	return p, log
}

func TestPortWithASecretShowsNothingOnTheWire(t *testing.T) {
	b, s := newPortBench(t), secret.New()
	client, _ := b.securePort("a", s)
	server, _ := b.securePort("b", s)
	tap := b.socket()
	b.addrs.Store("b", tap.Addr().String())
	var sent strings.Builder
	var tapping sync.WaitGroup
	onward := b.raw(server, "")
	tapping.Go(func() {
		if conn, err := tap.Accept(); err == nil {
			tapping.Go(func() { _, _ = io.Copy(conn, onward) })
			_, _ = io.Copy(io.MultiWriter(&sent, onward), conn)
			_, _ = conn.Close(), onward.Close()
		}
	})
	dialled, accepted := b.connect(client, "b", "the service", b.listen(server, "the service"))
	b.wantCarries(dialled, accepted, "the payload")
	b.wantCarries(accepted, dialled, "the answer")
	dialled.Close()
	b.wantClosed(accepted)
	tapping.Wait()
	if sent.Len() == 0 || strings.Contains(sent.String(), "the service") || strings.Contains(sent.String(), "the payload") {
		t.Errorf("the wire carried %q", sent.String())
	}
}

func TestPortsWithUnlikeSecretsBothSayWhyOnce(t *testing.T) {
	ours := secret.New()
	for name, c := range map[string]struct {
		dialler, listener *secret.Secret
		out, in           string
	}{
		"wrong":    {secret.New(), ours, "same cluster secret", "different cluster secrets"},
		"missing":  {nil, ours, "the one that was dialled", "the one that was dialled"},
		"unwanted": {ours, nil, "the one that dialled", "the one that dialled"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newPortBench(t)
			client, out := b.securePort("a", c.dialler)
			server, in := b.securePort("b", c.listener)
			service := b.listen(server, "s").(*portListener)
			for range 5 {
				if _, err := client.Dial(t.Context(), "b", "s"); err == nil || !strings.Contains(err.Error(), c.out) {
					t.Fatalf("got %v, want %q", err, c.out)
				}
			}
			if said, heard := <-out, <-in; !strings.Contains(said, c.out) || !strings.Contains(heard, c.in) {
				t.Errorf("the dialler logged %s and the listener %s", said, heard)
			}
			admitted := len(service.backlog)
			if server.Close(); admitted+len(out)+len(in) > 0 {
				t.Errorf("%d got in, and %d more lines were logged", admitted, len(out)+len(in))
			}
		})
	}
}

func TestPortChecksADiallerThatChecksNothing(t *testing.T) {
	b, s := newPortBench(t), secret.New()
	server, _ := b.securePort("b", s)
	b.listen(server, "s")
	forClients, _ := s.ServerTLS(nil, nil).GetCertificate(&tls.ClientHelloInfo{})
	for name, certificates := range map[string][]tls.Certificate{
		"no certificate": nil, "another cluster's": secret.New().PeerTLS().Certificates, "the one for clients": {*forClients},
	} {
		conn := tls.Client(b.raw(server, ""), &tls.Config{InsecureSkipVerify: true, Certificates: certificates})
		if err := (portHello{service: "s"}).exchange(conn); err == nil {
			t.Errorf("a dialler with %s got in", name)
		}
	}
}

func TestPortMakesRoomAmongStalledHandshakes(t *testing.T) {
	const timeout = 2 * time.Second
	b := newPortBench(t)
	client, server := b.port("a"), b.limitedPort("b", timeout, 2)
	began := time.Now()
	stalled := []net.Conn{b.raw(server, ""), b.raw(server, "\x89")}
	b.connect(client, "b", "s", b.listen(server, "s"))
	if b.wantClosed(stalled[0]); time.Since(began) >= timeout {
		t.Error("a dialler had to wait until stalled handshakes timed out")
	}
}
