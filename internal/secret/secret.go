// Package secret derives all of a cluster's credentials from one random value.
//
//	Secret ─┬─ the peers' authority ─── a certificate for each server, as a peer
//	        ├─ the clients' authority ─ a certificate for each server, as a server
//	        └─ the root Token
//
// A [Token] carries the fingerprint of the clients' authority, so that its bearer
// needs nothing else to know the cluster. No check here consults a clock, and no
// error or formatted value holds a credential.
package secret

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"
)

// Secret is what the servers of one cluster share.
type Secret struct{ key [32]byte }

// New returns a random secret.
func New() *Secret {
	var s Secret
	rand.Read(s.key[:])
	return &s
}

// Parse reads what Reveal returned, and nothing else. Anyone who can reach a
// server can test guesses offline, which no passphrase would withstand.
func Parse(text string) (*Secret, error) {
	switch text = strings.TrimSpace(text); {
	case strings.HasPrefix(text, tokenPrefix):
		return nil, errors.New("that is a token, and a server needs the cluster's secret")
	case !strings.HasPrefix(text, secretPrefix):
		return nil, errors.New("that is not a cluster secret; one that is chosen could be guessed, so make one with 'parterre secret FILE'")
	}
	var s Secret
	if err := decode("secret", secretPrefix, text, s.key[:]); err != nil {
		return nil, err
	}
	return &s, nil
}

// Reveal returns the secret as text.
func (s *Secret) Reveal() string { return encode(secretPrefix, s.key[:]) }

// Format keeps the secret out of whatever is printed.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

func (s *Secret) derive(purpose string, size int) []byte {
	return must(hkdf.Key(sha256.New, s.key[:], nil, "parterre 1 "+purpose, size))
}

// must is for calls whose inputs are all this package's own.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
