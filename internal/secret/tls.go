package secret

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"regexp"
	"slices"
)

// A client that goes by a token's fingerprint offers this protocol beside HTTP,
// and so gets the cluster's certificate even where the operator has brought one.
const (
	pinnedProtocol = "parterre"
	httpProtocol   = "http/1.1"
)

// ErrStranger is the failure of a handshake with a server of another cluster.
var ErrStranger = errors.New("its certificate does not come from the same cluster secret")

var hostName = regexp.MustCompile(`^(?i)[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63}){0,15}$`)

// IsHost reports whether a certificate can name host.
func IsHost(host string) bool { return net.ParseIP(host) != nil || hostName.MatchString(host) }

// trusting returns a configuration that accepts only what one authority has
// certified. It replaces the usual check, which would ask for the time and a name.
func trusting(issuer Fingerprint) *tls.Config {
	return &tls.Config{
		MinVersion:         tls.VersionTLS13,
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			chain := state.PeerCertificates
			if len(chain) != 2 || fingerprint(chain[1]) != issuer || chain[0].CheckSignatureFrom(chain[1]) != nil {
				return ErrStranger
			}
			return nil
		},
	}
}

// PeerTLS returns the configuration of both ends of a connection between servers.
func (s *Secret) PeerTLS() *tls.Config {
	a := s.authority(forPeers)
	config := trusting(fingerprint(a.certificate))
	config.Certificates = []tls.Certificate{a.issue(nil, x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth)}
	config.ClientAuth, config.SessionTicketsDisabled = tls.RequireAnyClientCert, true
	return config
}

// ServerTLS returns the configuration of the port for clients, which is reached
// at hosts. Unless own is nil, it gives the certificate for other programs than
// this project's.
func (s *Secret) ServerTLS(hosts []string, own func() *tls.Certificate) *tls.Config {
	derived := s.authority(forClients).issue(hosts, x509.ExtKeyUsageServerAuth)
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		NextProtos: []string{httpProtocol},
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			if own == nil || slices.Contains(hello.SupportedProtos, pinnedProtocol) {
				return &derived, nil
			}
			return own(), nil
		},
	}
}

// TLS returns the configuration of a client, which accepts any server of the
// token's cluster at any address, and no other.
func (t *Token) TLS() *tls.Config {
	config := trusting(t.issuer)
	config.NextProtos = []string{pinnedProtocol, httpProtocol}
	return config
}

// Distrust returns why a server was not shown a token, if err is the failure of
// a handshake for that reason, or else "".
func Distrust(err error) string {
	if _, plain := errors.AsType[tls.RecordHeaderError](err); plain {
		return "it does not speak TLS, so the token was not sent; a server without a secret takes no token"
	}
	if errors.Is(err, ErrStranger) {
		return "it is not of the token's cluster, or the cluster's secret has changed; the token was not sent"
	}
	return ""
}
