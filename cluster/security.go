package cluster

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/secret"
)

// NewSecret returns a random value for [Config.Secret].
func NewSecret() string { return secret.New().Reveal() }

// security is what a Config says of who may connect.
type security struct {
	secret   *secret.Secret // nil for none
	insecure bool
	aliases  []string
	own      func() *tls.Certificate // the operator's, if any
}

func (cfg Config) security(log *slog.Logger) (s security, err error) {
	s = security{insecure: cfg.Insecure, aliases: cfg.Aliases}
	for _, alias := range cfg.Aliases {
		if !secret.IsHost(alias) {
			return s, fmt.Errorf("the alias %s is not a host name or an IP address; give it without a port", record.Quote(alias))
		}
	}
	if cfg.Secret != "" {
		if s.secret, err = secret.Parse(cfg.Secret); err != nil {
			return s, fmt.Errorf("cannot use the secret: %w", err)
		}
	}
	switch {
	case cfg.CertFile == "" && cfg.KeyFile == "":
		return s, nil
	case cfg.CertFile == "" || cfg.KeyFile == "":
		return s, errors.New("a certificate and its key go together: give both --tls-cert and --tls-key")
	case s.secret == nil:
		return s, errors.New("a certificate alone keeps nobody out; give the server a secret too, with --secret-file")
	}
	s.own, err = keepLoaded(cfg.CertFile, cfg.KeyFile, log)
	return s, err
}

// listen refuses to open a port to the network by accident.
func (s security) listen(who, addr string) (net.Listener, error) {
	open := s.secret == nil && !s.insecure
	exposed := fmt.Errorf(`will not listen for %s on %s without a secret, since anyone who can reach it could read and change everything.
Make one with 'parterre secret FILE', and start every server with --secret-file FILE.
On a network where everyone is trusted, give --insecure instead (in Go: Config.Secret or Config.Insecure)`, who, addr)
	host, _, err := net.SplitHostPort(addr)
	if err == nil && open && !strings.EqualFold(host, "localhost") && !net.ParseIP(host).IsLoopback() {
		return nil, exposed
	}
	l, err := listen(who, addr)
	if err == nil && open && !onLoopback(l) { // Even localhost may have been given another meaning.
		return nil, errors.Join(exposed, l.Close())
	}
	return l, err
}

func onLoopback(l net.Listener) bool { return l.Addr().(*net.TCPAddr).IP.IsLoopback() }

func (s security) peerTLS() *tls.Config {
	if s.secret == nil {
		return nil
	}
	return s.secret.PeerTLS()
}

// hosts returns the names and addresses by which clients may know the server.
func (s security) hosts(advertised string, clients net.Listener) []string {
	host, _, _ := net.SplitHostPort(advertised)
	bound := clients.Addr().(*net.TCPAddr).IP
	hosts := append([]string{"localhost", "127.0.0.1", "::1", host}, s.aliases...)
	if name, err := os.Hostname(); err == nil && !bound.IsLoopback() {
		hosts = append(hosts, name)
	}
	if !bound.IsUnspecified() {
		hosts = append(hosts, bound.String())
	} else if addrs, err := net.InterfaceAddrs(); err == nil {
		for _, addr := range addrs {
			if network, ok := addr.(*net.IPNet); ok {
				hosts = append(hosts, network.IP.String())
			}
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(hosts)))
}

const reloadEvery = time.Minute

// keepLoaded returns the source of a certificate that may be renewed in place.
func keepLoaded(certFile, keyFile string, log *slog.Logger) (func() *tls.Certificate, error) {
	load := func() (*tls.Certificate, error) {
		certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("cannot use the certificate in %s with the key in %s: %w", certFile, keyFile, err)
		}
		return &certificate, nil
	}
	current, err := load()
	loaded := time.Now()
	var mu sync.Mutex
	return func() *tls.Certificate {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(loaded) >= reloadEvery {
			loaded = time.Now()
			if renewed, err := load(); err == nil {
				current = renewed
			} else {
				log.Warn("keeping the certificate that was read before", "error", err)
			}
		}
		return current
	}, err
}
