package secret

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"
)

// A change here would cut every cluster off from its tokens.
func TestWhatASecretYieldsNeverChanges(t *testing.T) {
	s := &Secret{key: [32]byte{1}}
	peers := fingerprint(s.authority(forPeers).certificate)
	got := fmt.Sprintf("%x", sha256.Sum256([]byte(s.Reveal()+s.Root().Reveal()+string(peers[:]))))
	if got != "2d767975249eac0b396953f82ba214d055e1a1aed6b68931d16b2eaf1a0aeaa2" {
		t.Errorf("got %s", got)
	}
	if !bytes.Equal(s.Authority(), must(Parse(s.Reveal()+"\r\n")).Authority()) {
		t.Error("two servers derive different certificates")
	}
}

func TestOnlyWholeRandomCredentialsAreTaken(t *testing.T) {
	s := New()
	text, token := s.Reveal(), s.Root().Sibling().Reveal()
	asSecret := func(text string) error { _, err := Parse(text); return err }
	asToken := func(text string) error { _, err := ParseToken(text); return err }
	for _, c := range []struct {
		parse      func(string) error
		text, want string
	}{
		{asSecret, "correct horse battery staple correct horse battery staple", "could be guessed"},
		{asSecret, secretPrefix + strings.Repeat("a", 58), "mistyped"},
		{asSecret, text[:len(text)-1], "cut short"},
		{asSecret, text + "a", "mistyped"},
		{asSecret, token, "that is a token"},
		{asToken, text, "never to be sent"},
		{asToken, token[:40], "cut short"},
		{asToken, "hunter2hunter2hunter2", "not a token"},
	} {
		if err := c.parse(c.text); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), c.text[10:20]) {
			t.Errorf("%s: got %v, want %q", c.text, err, c.want)
		}
	}
	if must(Credential(text)).Hash() != s.Root().Hash() || must(Credential(token+"\n")).Reveal() != token || token == s.Root().Reveal() {
		t.Error("a credential did not come back as it was")
	}
}

func TestCredentialsAreNotPrinted(t *testing.T) {
	s := New()
	got := fmt.Sprintf("%v %#v %x %+v ", s, *s, s.Root(), *s.Root()) + Redact("open "+s.Reveal()+", "+s.Root().Reveal()[:30])
	if want := "[redacted] [redacted] [redacted] [redacted] open [redacted], [redacted]"; got != want {
		t.Errorf("got %s", got)
	}
}

// shake returns the client's error, or else the server's.
func shake(t *testing.T, client, server *tls.Config) error {
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	defer l.Close()
	a, b := must(net.Dial("tcp", l.Addr().String())), must(l.Accept())
	defer a.Close()
	defer b.Close()
	served := make(chan error, 1)
	go func() { served <- tls.Server(b, server).HandshakeContext(t.Context()) }()
	if err := tls.Client(a, client).Handshake(); err != nil {
		return err
	}
	return <-served
}

func usual(s *Secret, host string) *tls.Config {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(s.Authority())
	return &tls.Config{RootCAs: roots, ServerName: host}
}

func TestNoClockIsTooWrong(t *testing.T) {
	s := New()
	server := s.ServerTLS([]string{"edge.example", "10.1.2.3", "naïve"}, nil)
	for _, year := range []int{1970, 2500} {
		at := func(c *tls.Config) *tls.Config {
			c = c.Clone()
			c.Time = func() time.Time { return time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC) }
			return c
		}
		if err := errors.Join(
			shake(t, at(s.PeerTLS()), s.PeerTLS()), shake(t, s.PeerTLS(), at(s.PeerTLS())), shake(t, at(s.Root().TLS()), server),
			shake(t, at(usual(s, "edge.example")), server), shake(t, at(usual(s, "10.1.2.3")), server),
		); err != nil {
			t.Errorf("in %d: %v", year, err)
		}
	}
}

func TestATokenKnowsOnlyItsOwnCluster(t *testing.T) {
	ours, theirs := New(), New()
	genuine, foreign := ours.authority(forClients), theirs.authority(forClients).issue([]string{"own.example"})
	borrowed := tls.Certificate{Certificate: [][]byte{foreign.Certificate[0], genuine.certificate.Raw}, PrivateKey: foreign.PrivateKey}
	lone := tls.Certificate{Certificate: foreign.Certificate[:1], PrivateKey: foreign.PrivateKey}
	for name, c := range map[string]tls.Certificate{"foreign": foreign, "borrowed": borrowed, "lone": lone} {
		if err := shake(t, ours.Root().TLS(), &tls.Config{Certificates: []tls.Certificate{c}}); Distrust(err) == "" {
			t.Errorf("a %s certificate: %v", name, err)
		}
	}
	server := ours.ServerTLS(nil, func() *tls.Certificate { return &foreign })
	if err := errors.Join(shake(t, ours.Root().TLS(), server), shake(t, usual(theirs, "own.example"), server)); err != nil {
		t.Errorf("beside an operator's certificate: %v", err)
	}
	old := usual(theirs, "own.example")
	if old.MaxVersion = tls.VersionTLS12; shake(t, old, server) == nil {
		t.Error("TLS 1.2 was taken")
	}
}
