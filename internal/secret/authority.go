package secret

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"time"
)

// Peers have an authority of their own, so that no certificate which faces
// clients can pass for a peer's.
const (
	forClients = "clients"
	forPeers   = "peers"
)

// Certificates are good at any time that a box without a battery may think it is.
var (
	notBefore = time.Date(1969, 12, 31, 0, 0, 0, 0, time.UTC)
	notAfter  = time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
)

// Fingerprint is the start of the SHA-256 of an authority's public key.
type Fingerprint [20]byte

func fingerprint(c *x509.Certificate) Fingerprint {
	sum := sha256.Sum256(c.RawSubjectPublicKeyInfo)
	return Fingerprint(sum[:])
}

// authority is the same, byte for byte, wherever it is derived. Its key is on
// P-256 because browsers take no Ed25519.
type authority struct {
	key         *ecdsa.PrivateKey
	certificate *x509.Certificate
}

func (s *Secret) authority(whose string) (a authority) {
	for try := 0; a.key == nil; try++ { // One value in 2³² is past the curve's order.
		a.key, _ = ecdsa.ParseRawPrivateKey(elliptic.P256(), s.derive(fmt.Sprint("authority for ", whose, " ", try), 32))
	}
	id := sha256.Sum256(must(a.key.PublicKey.Bytes()))
	template := &x509.Certificate{
		SerialNumber: new(big.Int).SetBytes(id[:16]),
		Subject:      pkix.Name{CommonName: fmt.Sprintf("Parterre cluster %x", id[:6])},
		NotBefore:    notBefore, NotAfter: notAfter,
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
	}
	der := must(x509.CreateCertificate(rand.Reader, template, template, a.key.Public(), repeatable{a.key}))
	a.certificate = must(x509.ParseCertificate(der))
	return a
}

// repeatable signs as RFC 6979 says, without randomness.
type repeatable struct{ *ecdsa.PrivateKey }

func (r repeatable) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	return r.PrivateKey.Sign(nil, digest, opts)
}

// issue certifies a new key, which lives only in memory, for host names and IP addresses.
func (a authority) issue(hosts []string, uses ...x509.ExtKeyUsage) tls.Certificate {
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Parterre server"},
		NotBefore: notBefore, NotAfter: notAfter,
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: uses,
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if IsHost(host) {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	der := must(x509.CreateCertificate(rand.Reader, template, a.certificate, key.Public(), a.key))
	return tls.Certificate{Certificate: [][]byte{der, a.certificate.Raw}, PrivateKey: key}
}

// Authority returns the certificate by which other programs know the servers, as PEM.
func (s *Secret) Authority() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.authority(forClients).certificate.Raw})
}
