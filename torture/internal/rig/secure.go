//go:build linux

package rig

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"path/filepath"
)

func (c *Cluster) secretPath() string { return filepath.Join(c.Dir, "secret") }

// credentials are the flags that servers and commands alike take.
func (c *Cluster) credentials() []string {
	if !c.Secure {
		return nil
	}
	return []string{"--secret-file", c.secretPath()}
}

// makeSecret comes before any server starts.
func (c *Cluster) makeSecret() error {
	if out, err := c.command(c.ctx, "secret", c.secretPath()).CombinedOutput(); err != nil {
		return fmt.Errorf("parterre secret: %w: %s", err, out)
	}
	return nil
}

// makeToken gets what clients need, as an operator would.
func (c *Cluster) makeToken() error {
	tries := 0
	err := c.Await("a token", func() (err error) {
		tries++
		c.Token, err = c.Run("token", "create", fmt.Sprint("torture-", tries), "--role", "admin")
		return err
	})
	if err != nil {
		return err
	}
	authority, err := c.Run("ca")
	c.trust = &tls.Config{RootCAs: x509.NewCertPool()}
	c.trust.RootCAs.AppendCertsFromPEM([]byte(authority))
	return err
}

// Transport carries requests for http URLs, over TLS and with the token if the
// cluster is secure.
type Transport struct {
	*http.Transport
	token string
}

// NewTransport returns a transport for the cluster's servers.
func (c *Cluster) NewTransport() Transport {
	return Transport{&http.Transport{TLSClientConfig: c.trust}, c.Token}
}

// RoundTrip implements http.RoundTripper.
func (t Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if t.token != "" {
		req = req.Clone(req.Context())
		req.URL.Scheme = "https"
		req.Header.Set("Authorization", "Bearer "+t.token)
	}
	return t.Transport.RoundTrip(req)
}
